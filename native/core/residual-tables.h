#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/schedule.h"

namespace raptor {

constexpr uint32_t kMaxGroupBits = 10;

// How to cut the bits of a dense product into groups, and the symbol reads and writes that it then costs.
struct Grouping {
  uint32_t bits;
  uint32_t groups;
  size_t cost;
};

// For `width` bits and `uses` rows. Each group costs a read per row, and a table of its bits' combinations.
Grouping cheapestGrouping(size_t width, size_t uses);

// Tables of combinations of residuals (as in §5.5.2.4), so that a dense sum takes one read per group.
// Only the entries that are used get built.
class ResidualTables {
 public:
  ResidualTables(ScheduleWriter& writer, const std::vector<uint16_t>& residualSlots, Grouping grouping);

  // Adds operands for the residuals named by `bits`. It may write operations, so it comes before any other
  // operand of the operation in hand.
  void addOperands(const uint64_t* bits);

 private:
  static constexpr uint16_t kUnbuilt = UINT16_MAX;

  uint16_t build(uint16_t* table, uint32_t pattern);

  ScheduleWriter& writer_;
  size_t residualCount_;
  Grouping grouping_;
  std::vector<uint16_t> slots_;
  std::vector<uint16_t> operands_;
};

}  // namespace raptor
