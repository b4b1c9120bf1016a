#include "core/residual-tables.h"

#include <algorithm>

namespace raptor {
namespace {

constexpr size_t kMaxTableSlots = 36000;  // with L columns and up to L residuals, slots stay within 16 bits

// Two reads, and a write that costs as much again; twice that once the tables crowd the cache.
size_t entryCost(size_t tableSlots) {
  return tableSlots <= 2048 ? 4 : 8;
}

uint32_t bitsAt(const uint64_t* words, size_t first, size_t count) {
  const size_t shift = first % 64;
  uint64_t bits = words[first / 64] >> shift;
  if (shift + count > 64) bits |= words[first / 64 + 1] << (64 - shift);
  return static_cast<uint32_t>(bits) & ((1U << count) - 1);
}

}  // namespace

Grouping cheapestGrouping(size_t width, size_t uses) {
  Grouping best{1, static_cast<uint32_t>(width), SIZE_MAX};
  for (uint32_t bits = 1; bits <= kMaxGroupBits; ++bits) {
    const size_t groups = (width + bits - 1) / bits;
    const size_t entries = (size_t{1} << bits) - 1;
    const size_t cost = groups * (uses - (uses >> bits) + (entries - bits) * entryCost(groups * entries));
    if (groups * entries <= kMaxTableSlots && cost < best.cost) {
      best = {bits, static_cast<uint32_t>(groups), cost};
    }
  }
  return best;
}

ResidualTables::ResidualTables(ScheduleWriter& writer, const std::vector<uint16_t>& residualSlots,
                               Grouping grouping)
    : writer_(writer),
      residualCount_(residualSlots.size()),
      grouping_(grouping),
      slots_(size_t{grouping.groups} << grouping.bits, kUnbuilt),
      operands_(grouping.groups) {
  for (size_t i = 0; i < residualCount_; ++i) {
    slots_[(i / grouping.bits << grouping.bits) + (size_t{1} << i % grouping.bits)] = residualSlots[i];
  }
}

uint16_t ResidualTables::build(uint16_t* table, uint32_t pattern) {
  const uint32_t rest = pattern & (pattern - 1);
  writer_.slot(table[rest] == kUnbuilt ? build(table, rest) : table[rest]);
  writer_.slot(table[pattern ^ rest]);
  return table[pattern] = writer_.endInNewSlot();
}

void ResidualTables::addOperands(const uint64_t* bits) {
  size_t count = 0;
  for (size_t group = 0; group < grouping_.groups; ++group) {
    const size_t first = group * grouping_.bits;
    const uint32_t pattern = bitsAt(bits, first, std::min<size_t>(grouping_.bits, residualCount_ - first));
    if (pattern == 0) continue;
    uint16_t* table = slots_.data() + (group << grouping_.bits);
    operands_[count++] = table[pattern] == kUnbuilt ? build(table, pattern) : table[pattern];
  }
  std::copy_n(operands_.begin(), count, writer_.appendSlots(count));
}

}  // namespace raptor
