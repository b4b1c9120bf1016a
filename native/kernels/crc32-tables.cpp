#include "kernels/crc32.h"

#include <array>

namespace raptor {
namespace {

constexpr size_t kSlices = 16;

// Table n gives the effect of a byte that n more bytes follow.
constexpr auto kTables = [] {
  std::array<std::array<uint32_t, 256>, kSlices> tables{};
  for (uint32_t byte = 0; byte < 256; ++byte) {
    uint32_t crc = byte;
    for (int bit = 0; bit < 8; ++bit) crc = timesX(crc);
    tables[0][byte] = crc;
  }
  for (size_t slice = 1; slice < kSlices; ++slice) {
    for (size_t byte = 0; byte < 256; ++byte) {
      tables[slice][byte] = tables[slice - 1][byte] >> 8 ^ tables[0][tables[slice - 1][byte] & 255];
    }
  }
  return tables;
}();

}  // namespace

uint32_t crc32ByTables(uint32_t crc, const uint8_t* bytes, size_t length) {
  for (; length >= kSlices; length -= kSlices, bytes += kSlices) {
    uint32_t next = 0;
    for (size_t i = 4; i < kSlices; ++i) next ^= kTables[kSlices - 1 - i][bytes[i]];
    for (size_t i = 0; i < 4; ++i) next ^= kTables[kSlices - 1 - i][bytes[i] ^ (crc >> 8 * i & 255)];
    crc = next;
  }
  for (size_t i = 0; i < length; ++i) crc = crc >> 8 ^ kTables[0][bytes[i] ^ (crc & 255)];
  return crc;
}

}  // namespace raptor
