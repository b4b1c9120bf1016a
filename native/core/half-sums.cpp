#include "core/half-sums.h"

#include <bit>

#include "core/precode.h"

namespace raptor {
namespace {

// A row alone costs half a read per column; the running sum costs two for all rows.
constexpr int kMaxSeparateRows = 2;

struct Accumulator {
  uint16_t rows;
  uint16_t slot;
};

// The running Gray-code sum (2004 draft, §2.2). The sum so far belongs to the two rows in which the next
// column differs. Few such pairs occur, so each gets one accumulator, and a column costs one update.
std::vector<Accumulator> writeRunningSum(ScheduleWriter& writer, const Code& code,
                                         const std::vector<uint8_t>& hasValue) {
  const uint32_t covered = code.parameters.K + code.parameters.S;
  std::array<uint16_t, 256> slotOfPair{};
  std::vector<Accumulator> accumulators;
  for (uint32_t column = 0; column + 1 < covered; ++column) {
    uint16_t& slot = slotOfPair[changedRows(code.half, column)];
    if (slot != 0) continue;
    slot = writer.endInNewSlot();
    accumulators.push_back({static_cast<uint16_t>(code.half[column] ^ code.half[column + 1]), slot});
  }
  const uint16_t total = writer.endInNewSlot();
  accumulators.push_back({code.half[covered - 1], total});
  const uint16_t zero = writer.endInNewSlot();

  uint16_t* operands = writer.appendSlots(2 * size_t{covered});
  for (uint32_t column = 0; column < covered; ++column) {
    *operands++ = hasValue[column] != 0 ? static_cast<uint16_t>(column) : zero;
    *operands++ = column + 1 < covered ? slotOfPair[changedRows(code.half, column)] : total;
  }
  writer.end(Target::kRunningSum, 0);
  return accumulators;
}

}  // namespace

std::array<uint16_t, 16> writeHalfSums(ScheduleWriter& writer, const Code& code, uint32_t usedRows,
                                       const std::vector<uint8_t>& hasValue) {
  const Parameters& parameters = code.parameters;
  const bool separately = std::popcount(usedRows) <= kMaxSeparateRows;
  const auto accumulators = separately ? std::vector<Accumulator>() : writeRunningSum(writer, code, hasValue);
  std::vector<uint16_t> columns(parameters.L);
  std::array<uint16_t, 16> slots{};
  for (uint32_t h = 0; h < parameters.H; ++h) {
    if ((usedRows >> h & 1) == 0) continue;
    for (const Accumulator accumulator : accumulators) {
      if ((accumulator.rows >> h & 1) != 0) writer.slot(accumulator.slot);
    }
    size_t count = 0;
    for (uint32_t column = separately ? 0 : parameters.K + parameters.S; column < parameters.L; ++column) {
      columns[count] = static_cast<uint16_t>(column);
      count += code.half[column] >> h & 1;
    }
    writer.slotsWhere({columns.data(), count}, hasValue.data());
    slots[h] = writer.endInNewSlot();
  }
  return slots;
}

}  // namespace raptor
