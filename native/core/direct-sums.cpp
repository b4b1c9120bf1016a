#include "core/direct-sums.h"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>
#include <utility>

#include "core/residual-tables.h"

namespace raptor {
namespace {

// An input, and as bits the outputs that it is part of.
struct Term {
  uint64_t outputs;
  uint32_t input;
};

void spreadHalfRows(const Code& code, const std::array<uint64_t, 16>& outputsOfRow,
                    std::vector<uint64_t>& outputsOfColumn) {
  std::array<std::array<uint64_t, 16>, 4> byNibble{};
  for (size_t nibble = 0; nibble < 4; ++nibble) {
    for (uint32_t rows = 1; rows < 16; ++rows) {
      byNibble[nibble][rows] =
          byNibble[nibble][rows & (rows - 1)] ^ outputsOfRow[nibble * 4 + std::countr_zero(rows)];
    }
  }
  for (size_t column = 0; column < outputsOfColumn.size(); ++column) {
    const uint32_t rows = code.half[column];
    outputsOfColumn[column] ^= byNibble[0][rows & 15] ^ byNibble[1][rows >> 4 & 15] ^
                               byNibble[2][rows >> 8 & 15] ^ byNibble[3][rows >> 12];
  }
}

std::vector<Term> traceInputs(const Planner& planner, const Wanted& wanted) {
  const std::vector<DenseRow>& denseRows = planner.denseRows();
  std::vector<uint64_t> outputsOfColumn(planner.code().parameters.L);
  std::vector<uint64_t> outputsOfResidual(denseRows.size());
  Corrections corrections(planner);
  for (size_t i = 0; i < wanted.rows.size(); ++i) {
    const uint64_t output = uint64_t{1} << i;
    for (const uint16_t column : wanted.rows[i]) outputsOfColumn[column] ^= output;
    forEachBit(corrections.of(wanted.rows[i]), corrections.words(),
               [&](size_t residual) { outputsOfResidual[residual] ^= output; });
  }

  std::vector<Term> terms(outputsOfColumn.size());
  size_t count = 0;
  const auto spreadRow = [&](uint16_t row, uint64_t outputs) {
    for (const uint16_t column : planner.rows()[row]) outputsOfColumn[column] ^= outputs;
    terms[count] = {outputs, planner.inputOf(row)};
    count += static_cast<size_t>(planner.hasInput(row)) & static_cast<size_t>(outputs != 0);
  };
  std::array<uint64_t, 16> outputsOfHalfRow{};
  for (size_t i = 0; i < denseRows.size(); ++i) {
    if (denseRows[i].isHalf) {
      outputsOfHalfRow[denseRows[i].index] = outputsOfResidual[i];
    } else {
      spreadRow(denseRows[i].index, outputsOfResidual[i]);
    }
  }
  spreadHalfRows(planner.code(), outputsOfHalfRow, outputsOfColumn);
  const std::vector<Pivot>& pivots = planner.order().pivots;
  for (auto pivot = pivots.rbegin(); pivot != pivots.rend(); ++pivot) {
    spreadRow(pivot->row, outputsOfColumn[pivot->column]);
  }
  terms.resize(count);
  return terms;
}

// Inputs with the same pattern of outputs share a bucket, which is slot `pattern`. A bucket also takes in
// those that add one higher bit to its pattern; an output is then the XOR of the buckets whose top bit it is.
class GroupWriter {
 public:
  GroupWriter(ScheduleWriter& writer, const std::vector<Term>& terms) : writer_(writer), terms_(terms) {}

  void write(size_t firstBit, std::span<const uint16_t> outputs) {
    const uint32_t patterns = 1U << outputs.size();
    sortInputs(firstBit, patterns);
    for (uint32_t pattern = patterns - 1; pattern > 0; --pattern) {
      const size_t inputs = ends_[pattern] - (pattern + 1 < patterns ? ends_[pattern + 1] : 0);
      size_t count = 0;
      for (uint32_t bit = std::bit_floor(pattern) * 2; bit < patterns; bit *= 2) {
        buckets_[count] = static_cast<uint16_t>(pattern | bit);
        count += isFilled_[pattern | bit];
      }
      isFilled_[pattern] = inputs + count > 0 ? 1 : 0;
      if (inputs + count == 0) continue;
      std::copy_n(buckets_.begin(), count, writer_.appendSlots(count));
      writer_.end(Target::kSlot, static_cast<uint16_t>(pattern), inputs);
    }
    for (size_t bit = 0; bit < outputs.size(); ++bit) {
      const uint32_t first = 1U << bit;
      std::iota(buckets_.begin(), buckets_.begin() + first, static_cast<uint16_t>(first));
      writer_.slotsWhere({buckets_.data(), first}, isFilled_.data());
      writer_.end(Target::kOutput, outputs[bit]);
    }
  }

 private:
  static constexpr size_t kMaxPatterns = size_t{1} << kMaxGroupBits;

  // A counting sort straight into the schedule, highest pattern first. Pattern 0 is in no output, and is
  // dropped.
  void sortInputs(size_t firstBit, uint32_t patterns) {
    const auto patternOf = [&](const Term& term) { return term.outputs >> firstBit & (patterns - 1); };
    std::fill_n(ends_.begin(), patterns, 0);
    for (const Term& term : terms_) ++ends_[patternOf(term)];
    for (uint32_t pattern = patterns, start = 0; pattern-- > 0;)
      start += std::exchange(ends_[pattern], start);
    const size_t unused = terms_.size() - ends_[0];
    uint32_t* inputs = writer_.appendInputs(terms_.size());
    for (const Term& term : terms_) inputs[ends_[patternOf(term)]++] = term.input;
    writer_.dropInputs(unused);
  }

  ScheduleWriter& writer_;
  const std::vector<Term>& terms_;
  std::array<uint32_t, kMaxPatterns> ends_{};
  std::array<uint8_t, kMaxPatterns> isFilled_{};
  std::array<uint16_t, kMaxPatterns / 2> buckets_{};
};

}  // namespace

Schedule scheduleDirectSums(const Planner& planner, const Wanted& wanted) {
  const std::vector<Term> terms = traceInputs(planner, wanted);
  const Grouping grouping = cheapestGrouping(wanted.outputs.size(), terms.size());
  const size_t buckets = size_t{grouping.groups} << grouping.bits;
  ScheduleWriter writer(1U << grouping.bits,
                        {buckets + wanted.outputs.size(), grouping.groups * terms.size(), 2 * buckets});
  GroupWriter groups(writer, terms);
  for (size_t first = 0; first < wanted.outputs.size(); first += grouping.bits) {
    const size_t count = std::min<size_t>(grouping.bits, wanted.outputs.size() - first);
    groups.write(first, wanted.outputs.subspan(first, count));
  }
  return writer.finish();
}

size_t directSumsCost(const Planner& planner, size_t outputs) {
  return cheapestGrouping(outputs, planner.code().parameters.K).cost;
}

}  // namespace raptor
