// Any list of copies must be done as a plain loop does it, up to the first that leaves its buffer.
#include <fuzzer/FuzzedDataProvider.h>

#include <bit>
#include <cmath>
#include <numeric>
#include <vector>

#include "core/pieces.h"
#include "test/reference.h"
#include "test/require.h"

namespace raptor::test {
namespace {

constexpr int kMostBuffers = 3;
constexpr int kLongestBuffer = 24;

// Mostly a small integer, so that many copies are sound and many miss by one byte.
double consumeNumber(FuzzedDataProvider& data, int largest) {
  const auto kind = data.ConsumeIntegral<uint8_t>();
  if (kind == 255) return std::bit_cast<double>(data.ConsumeIntegral<uint64_t>());
  if (kind == 254) return data.PickValueInArray<double>({-1, -0.5, 0.5, 0x1p32, 0x1p64, INFINITY, NAN});
  return kind % (largest + 1);
}

// Returns whether every copy was within bounds. Fractions are dropped.
bool copyPlainly(std::span<const double> list, std::vector<Bytes>& buffers) {
  const auto fits = [&](double index, double offset, double length) {
    if (!(index >= 0 && offset >= 0 && length >= 0 && index <= static_cast<double>(buffers.size()) - 1))
      return false;
    const auto size = static_cast<double>(buffers[static_cast<size_t>(index)].size());
    return offset <= size && length <= size - std::floor(offset);
  };
  for (size_t at = 0; at < list.size(); at += kNumbersPerCopy) {
    const double* copy = &list[at];
    if (!fits(copy[0], copy[1], copy[4]) || !fits(copy[2], copy[3], copy[4])) return false;
    const auto number = [&](size_t place) { return static_cast<size_t>(copy[place]); };
    const Bytes from = buffers[number(0)];
    for (size_t i = 0; i < number(4); ++i) buffers[number(2)][number(3) + i] = from[number(1) + i];
  }
  return true;
}

void copy(FuzzedDataProvider& data) {
  // Each is an allocation of its own, so that ASan guards both of its ends.
  std::vector<Bytes> buffers(data.ConsumeIntegralInRange<size_t>(0, kMostBuffers));
  uint8_t first = 0;
  for (Bytes& buffer : buffers) {
    buffer.resize(data.ConsumeIntegralInRange<size_t>(0, kLongestBuffer));
    std::iota(buffer.begin(), buffer.end(), first);
    first += kLongestBuffer;
  }
  std::vector<double> list;
  while (data.remaining_bytes() > 0) {
    for (const int largest :
         {kMostBuffers, kLongestBuffer / 2, kMostBuffers, kLongestBuffer / 2, kLongestBuffer / 2})
      list.push_back(consumeNumber(data, largest));
  }

  std::vector<Bytes> expected = buffers;
  const bool isSound = copyPlainly(list, expected);
  bool isRefused = false;
  try {
    copyPieces(list, std::vector<std::span<uint8_t>>(buffers.begin(), buffers.end()));
  } catch (const std::invalid_argument&) {
    isRefused = true;
  }
  require(isRefused != isSound && buffers == expected);
}

}  // namespace
}  // namespace raptor::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size) {
  FuzzedDataProvider data(bytes, size);
  raptor::test::copy(data);
  return 0;
}
