#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/sparse-rows.h"

namespace raptor {

struct Pivot {
  uint16_t row;
  uint16_t column;
};

// The first phase of §5.5.2.2. Each pivot's row holds only its own column, columns of earlier pivots, and
// inactive columns. No row is changed, so nothing fills in.
struct Triangulation {
  std::vector<Pivot> pivots;
  std::vector<uint16_t> inactiveColumns;
  std::vector<uint16_t> spareRows;
};

// Peels the rows named in `usedRows`.
Triangulation triangulate(const SparseRows& rows, std::span<const uint16_t> usedRows, uint32_t columnCount);

// Fast path for few losses: keeps a finished order, and inactivates the column of each pivot whose row is
// gone. Rows past those of `whole` become spare. It plans in a fifth of the time.
Triangulation retriangulate(const Triangulation& whole, std::span<const uint8_t> rowIsPresent);

}  // namespace raptor
