#include "core/direct-sums.h"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>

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
void writeGroup(ScheduleWriter& writer, const std::vector<Term>& terms, size_t firstBit,
                std::span<const uint16_t> outputs) {
  const uint32_t patterns = 1U << outputs.size();
  const auto patternOf = [&](const Term& term) { return term.outputs >> firstBit & (patterns - 1); };
  std::vector<uint32_t> starts(patterns + 1);
  for (const Term& term : terms) ++starts[patternOf(term)];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<uint32_t> inputs(terms.size());
  for (const Term& term : terms) inputs[--starts[patternOf(term)]] = term.input;

  std::vector<uint8_t> isFilled(patterns);
  for (uint32_t pattern = patterns - 1; pattern > 0; --pattern) {
    bool filled = starts[pattern] < starts[pattern + 1];
    writer.inputs({inputs.data() + starts[pattern], inputs.data() + starts[pattern + 1]});
    for (uint32_t bit = std::bit_floor(pattern) * 2; bit < patterns; bit *= 2) {
      if (isFilled[pattern | bit] == 0) continue;
      writer.slot(static_cast<uint16_t>(pattern | bit));
      filled = true;
    }
    isFilled[pattern] = filled ? 1 : 0;
    if (filled) writer.end(Target::kSlot, static_cast<uint16_t>(pattern));
  }
  for (size_t bit = 0; bit < outputs.size(); ++bit) {
    for (uint32_t pattern = 1U << bit; pattern < 2U << bit; ++pattern) {
      if (isFilled[pattern] != 0) writer.slot(static_cast<uint16_t>(pattern));
    }
    writer.end(Target::kOutput, outputs[bit]);
  }
}

}  // namespace

Schedule scheduleDirectSums(const Planner& planner, const Wanted& wanted) {
  const std::vector<Term> terms = traceInputs(planner, wanted);
  const Grouping grouping = cheapestGrouping(wanted.outputs.size(), terms.size());
  const size_t buckets = size_t{grouping.groups} << grouping.bits;
  ScheduleWriter writer(1U << grouping.bits, grouping.groups * terms.size(), 2 * buckets);
  for (size_t first = 0; first < wanted.outputs.size(); first += grouping.bits) {
    const size_t count = std::min<size_t>(grouping.bits, wanted.outputs.size() - first);
    writeGroup(writer, terms, first, wanted.outputs.subspan(first, count));
  }
  return writer.finish();
}

size_t directSumsCost(const Planner& planner, size_t outputs) {
  return cheapestGrouping(outputs, planner.code().parameters.K).cost;
}

}  // namespace raptor
