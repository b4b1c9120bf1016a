// Any K, symbol size, kernel and ESIs in any order must give the source data, or say that symbols are
// lacking.
#include <fuzzer/FuzzedDataProvider.h>

#include <algorithm>
#include <bitset>

#include "core/precode.h"
#include "kernels/select.h"
#include "test/reference.h"
#include "test/require.h"

namespace raptor::test {
namespace {

constexpr uint32_t kRankedColumns = 256;

// By plain elimination of the whole matrix.
uint32_t plainDeficit(const Parameters& parameters, std::span<const Triple> triples) {
  using Bits = std::bitset<kRankedColumns>;
  SparseRows sparse = ldpcRows(parameters);
  appendLtRows(parameters, triples, sparse);
  std::vector<Bits> rows(sparse.size() + parameters.H);
  for (size_t row = 0; row < sparse.size(); ++row) {
    for (const uint16_t column : sparse[row]) rows[row].flip(column);
  }
  const std::vector<uint16_t> masks = halfMasks(parameters);
  for (uint32_t column = 0; column < parameters.L; ++column) {
    for (uint32_t h = 0; h < parameters.H; ++h)
      rows[sparse.size() + h][column] = (masks[column] >> h & 1) != 0;
  }
  uint32_t deficit = 0;
  for (uint32_t column = 0; column < parameters.L; ++column) {
    const auto found = std::find_if(rows.begin(), rows.end(), [&](const Bits& row) { return row[column]; });
    deficit += found == rows.end() ? 1 : 0;
    const Bits pivot = found == rows.end() ? Bits() : *found;
    for (Bits& row : rows) {
      if (row[column]) row ^= pivot;
    }
  }
  return deficit;
}

// Runs of ESIs, so that a few bytes can name enough symbols for a large block.
std::vector<uint32_t> consumeEsis(FuzzedDataProvider& data, uint32_t K) {
  std::vector<uint32_t> esis;
  while (data.remaining_bytes() > 0 && esis.size() < 2 * K + 60) {
    const auto first = data.ConsumeIntegralInRange<uint32_t>(0, data.ConsumeBool() ? K : UINT16_MAX);
    const auto count = data.ConsumeIntegralInRange<uint32_t>(1, K);
    const auto step = data.PickValueInArray<uint32_t>({1, 1, 2, 7, UINT16_MAX});
    for (uint32_t i = 0; i < count; ++i) esis.push_back((first + i * step) & UINT16_MAX);
  }
  return esis;
}

void decode(FuzzedDataProvider& data) {
  static const std::vector<const Kernel*> kernels = supportedKernels();
  const Kernel& kernel = *kernels[data.ConsumeIntegralInRange<size_t>(0, kernels.size() - 1)];
  // Large blocks are slow to run, and so rare.
  const auto size = data.ConsumeIntegral<uint8_t>();
  const uint32_t largest = size == 254 ? kMaxSourceSymbols : size > 240 ? 1500 : 8U << size % 6;
  const auto K = data.ConsumeIntegralInRange<uint32_t>(4, largest);
  const auto T = data.ConsumeIntegralInRange<size_t>(1, std::clamp(20000U / K, 40U, 1500U));
  const auto shares = data.ConsumeIntegralInRange<size_t>(1, 5);
  const auto planned = data.ConsumeIntegralInRange<size_t>(K > 1000 ? K : 0, 2 * K);
  const std::vector<uint32_t> esis = consumeEsis(data, K);

  const std::vector<Triple> source = rfcTriples(K, 0, K);
  Bytes present(K);
  std::vector<Triple> received;
  std::vector<Triple> inputs = source;
  for (const uint32_t esi : std::span(esis).first(std::min(planned, esis.size()))) {
    received.push_back(rfcTriples(K, esi, 1).front());
    if (esi < K) present[esi] = 1;
    if (esi >= K) inputs.push_back(received.back());
  }
  Planner planner(std::make_shared<Code>(source), present, std::span(inputs).subspan(K));
  for (size_t i = planned; i < esis.size(); ++i) {
    received.push_back(rfcTriples(K, esis[i], 1).front());
    if (planner.add(received.back(), inputs.size())) inputs.push_back(received.back());
  }
  const Parameters& parameters = planner.code().parameters;
  if (parameters.L <= kRankedColumns) require(planner.deficit() == plainDeficit(parameters, received));
  if (planner.deficit() > 0) return;

  const ReferenceBlock block(K, T, K);
  Bytes symbols = block.symbols(inputs);
  std::vector<Triple> lost;
  for (uint32_t esi = 0; esi < K; ++esi) {
    if (present[esi] != 0) continue;
    lost.push_back(source[esi]);
    std::fill_n(&symbols[esi * T], T, 0xa5);
  }
  if (!lost.empty())
    require(run(kernel, scheduleFor(planner, lost), symbols, T, shares) == block.symbols(lost));
}

}  // namespace
}  // namespace raptor::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* bytes, size_t size) {
  FuzzedDataProvider data(bytes, size);
  raptor::test::decode(data);
  return 0;
}
