#pragma once

#include <cstddef>
#include <cstdint>

#include "core/symbol-rows.h"
#include "kernels/kernel.h"

namespace raptor {

// Writes each row's CRC-32 to the start of a row of `checksums`, high byte first.
inline void checksumRows(const Kernel& kernel, SymbolRows rows, SymbolRows checksums, size_t width,
                         Share share = {}) {
  for (size_t row = share.begin(rows.count); row < share.end(rows.count); ++row) {
    const uint32_t crc = ~kernel.updateCrc32(UINT32_MAX, rows[row], width);
    for (size_t i = 0; i < 4; ++i) checksums[row][i] = static_cast<uint8_t>(crc >> (24 - 8 * i));
  }
}

}  // namespace raptor
