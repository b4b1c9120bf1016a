#pragma once

#include <bit>
#include <cstdint>
#include <vector>

#include "core/parameters.h"
#include "core/sparse-rows.h"

namespace raptor {

// The S LDPC rows (§5.4.2.3), each with its own LDPC symbol's column, so that it adds up to zero.
SparseRows ldpcRows(const Parameters& parameters);

// The H Half rows (§5.4.2.3) by column: bit h of element c says whether row h holds column c.
// They are half full, so they never become sparse rows.
std::vector<uint16_t> halfMasks(const Parameters& parameters);

// The two rows in which a column below K + S - 1 differs from the next, as the nibbles of a byte.
inline uint8_t changedRows(const std::vector<uint16_t>& masks, uint32_t column) {
  const uint32_t changed = masks[column] ^ masks[column + 1];
  return static_cast<uint8_t>(std::countr_zero(changed) * 16 + std::countr_zero(changed & (changed - 1)));
}

}  // namespace raptor
