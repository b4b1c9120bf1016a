#include "core/substitution.h"

#include <algorithm>

#include "core/half-sums.h"
#include "core/residual-tables.h"

namespace raptor {
namespace {

// Typical reads and writes per column.
constexpr size_t kFirstPassCost = 7;
constexpr size_t kSecondPassCost = 6;

// Gathering the inputs encodes about 10% faster at K = 8192. Smaller blocks lose by it.
constexpr uint32_t kGatheredColumns = 6500;

size_t correctedOutputsCost(const Planner& planner, size_t outputs) {
  return cheapestGrouping(planner.denseRows().size(), outputs).cost;
}

// The second pass corrects from tables only the inactive columns and those of the heavy rows.
Grouping secondPassGrouping(const Planner& planner) {
  const size_t inactive = planner.denseRows().size();
  return cheapestGrouping(inactive, inactive + 2 * size_t{planner.code().parameters.S});
}

size_t secondPassCost(const Planner& planner) {
  return secondPassGrouping(planner).cost + kSecondPassCost * planner.order().pivots.size();
}

// Column c lives in slot c.
class Substitution {
 public:
  Substitution(const Planner& planner, const Wanted& wanted)
      : planner_(planner),
        rows_(planner.rows()),
        wanted_(wanted),
        L_(planner.code().parameters.L),
        writer_(L_, {2 * size_t{L_} + wanted.rows.size(), 2 * size_t{L_}, 2 * rows_.columns.size()}),
        corrections_(planner),
        needsFirstValue_(L_),
        hasValue_(L_) {
    for (const DenseRow row : planner.denseRows()) halfRows_ |= row.isHalf ? 1U << row.index : 0;
  }

  Schedule withCorrectedOutputs() {
    for (const uint16_t column : wanted_.rows.columns) needsFirstValue_[column] = 1;
    writeFirstPass();
    const Grouping grouping = cheapestGrouping(planner_.denseRows().size(), wanted_.rows.size());
    ResidualTables tables(writer_, writeResiduals(), grouping);
    for (size_t i = 0; i < wanted_.rows.size(); ++i) {
      tables.addOperands(corrections_.of(wanted_.rows[i]));
      writeOutput(i);
    }
    return writer_.finish();
  }

  Schedule withSecondPass() {
    const Grouping grouping = secondPassGrouping(planner_);
    const SecondPass pass = chooseSecondPass(grouping.groups);
    writeFirstPass();
    ResidualTables tables(writer_, writeResiduals(), grouping);
    for (const uint16_t& column : pass.corrected) {
      tables.addOperands(corrections_.of({&column, 1}));
      writer_.slotsWhere({&column, 1}, hasValue_.data());
      endColumn(column);
    }
    for (const Pivot pivot : pass.substituted) {
      hasValue_[pivot.column] = 0;
      writeRow(pivot.row);
      endColumn(pivot.column);
    }
    for (size_t i = 0; i < wanted_.rows.size(); ++i) writeOutput(i);
    return writer_.finish();
  }

 private:
  struct SecondPass {
    std::vector<uint16_t> corrected;
    std::vector<Pivot> substituted;
  };

  // Walks back from the outputs, and gives each column that they need the cheapest way to its true value.
  SecondPass chooseSecondPass(size_t tableReads) {
    const BitMatrix& dependencies = planner_.dependencies();
    const std::vector<Pivot>& pivots = planner_.order().pivots;
    std::vector<uint8_t> isNeeded(L_);
    for (const uint16_t column : wanted_.rows.columns) isNeeded[column] = 1;
    SecondPass pass;
    pass.substituted.reserve(pivots.size());
    for (auto pivot = pivots.rbegin(); pivot != pivots.rend(); ++pivot) {
      if (isNeeded[pivot->column] == 0) continue;
      const uint64_t* bits = dependencies[pivot->column];
      if (std::all_of(bits, bits + dependencies.words(), [](uint64_t word) { return word == 0; })) {
        needsFirstValue_[pivot->column] = 1;
      } else if (rows_[pivot->row].size() > tableReads + 1) {
        needsFirstValue_[pivot->column] = 1;
        pass.corrected.push_back(pivot->column);
      } else {
        for (const uint16_t column : rows_[pivot->row]) isNeeded[column] = 1;
        pass.substituted.push_back(*pivot);
      }
    }
    std::reverse(pass.substituted.begin(), pass.substituted.end());
    for (const uint16_t column : planner_.order().inactiveColumns) {
      if (isNeeded[column] != 0) pass.corrected.push_back(column);
    }
    return pass;
  }

  // Drops the columns that neither a residual nor an output depends on. A Half row depends on nearly all.
  void markFirstPass() {
    if (halfRows_ != 0) return std::fill(needsFirstValue_.begin(), needsFirstValue_.end(), 1);
    uint8_t* needed = needsFirstValue_.data();
    for (const DenseRow row : planner_.denseRows()) {
      for (const uint16_t column : rows_[row.index]) needed[column] = 1;
    }
    const std::vector<Pivot>& pivots = planner_.order().pivots;
    for (auto pivot = pivots.rbegin(); pivot != pivots.rend(); ++pivot) {
      if (needed[pivot->column] == 0) continue;
      for (const uint16_t column : rows_[pivot->row]) needed[column] = 1;
    }
  }

  // Fast path for a large block: copies each pivot's input to its column's slot in the order of memory.
  void gatherInputs() {
    std::vector<uint16_t> columnOfRow(rows_.size(), UINT16_MAX);
    for (const Pivot pivot : planner_.order().pivots) columnOfRow[pivot.row] = pivot.column;
    for (size_t row = planner_.code().parameters.S; row < rows_.size(); ++row) {
      if (columnOfRow[row] == UINT16_MAX || needsFirstValue_[columnOfRow[row]] == 0) continue;
      writer_.input(planner_.inputOf(static_cast<uint16_t>(row)));
      endColumn(columnOfRow[row]);
    }
  }

  void writeFirstPass() {
    markFirstPass();
    const bool gathered = L_ > kGatheredColumns;
    if (gathered) gatherInputs();
    for (const Pivot pivot : planner_.order().pivots) {
      if (needsFirstValue_[pivot.column] == 0) continue;
      if (hasValue_[pivot.column] != 0 && rows_[pivot.row].size() == 1) continue;
      if (!gathered && planner_.hasInput(pivot.row)) writer_.input(planner_.inputOf(pivot.row));
      writer_.slotsWhere(rows_[pivot.row], hasValue_.data());
      endColumn(pivot.column);
    }
  }

  std::vector<uint16_t> writeResiduals() {
    const auto halfSlots = writeHalfSums(writer_, planner_.code(), halfRows_, hasValue_);
    std::vector<uint16_t> slots;
    slots.reserve(planner_.denseRows().size());
    for (const DenseRow row : planner_.denseRows()) {
      if (!row.isHalf) writeRow(row.index);
      slots.push_back(row.isHalf ? halfSlots[row.index] : writer_.endInNewSlot());
    }
    return slots;
  }

  void writeRow(uint16_t row) {
    if (planner_.hasInput(row)) writer_.input(planner_.inputOf(row));
    writer_.slotsWhere(rows_[row], hasValue_.data());
  }

  void endColumn(uint16_t column) {
    writer_.end(Target::kSlot, column);
    hasValue_[column] = 1;
  }

  void writeOutput(size_t index) {
    writer_.slotsWhere(wanted_.rows[index], hasValue_.data());
    writer_.end(Target::kOutput, wanted_.outputs[index]);
  }

  const Planner& planner_;
  const SparseRows& rows_;
  const Wanted& wanted_;
  uint32_t L_;
  ScheduleWriter writer_;
  Corrections corrections_;
  std::vector<uint8_t> needsFirstValue_;
  std::vector<uint8_t> hasValue_;
  uint32_t halfRows_ = 0;
};

}  // namespace

Schedule scheduleSubstitution(const Planner& planner, const Wanted& wanted) {
  Substitution substitution(planner, wanted);
  return correctedOutputsCost(planner, wanted.rows.size()) <= secondPassCost(planner)
             ? substitution.withCorrectedOutputs()
             : substitution.withSecondPass();
}

size_t substitutionCost(const Planner& planner, size_t outputs) {
  return kFirstPassCost * planner.code().parameters.L +
         std::min(correctedOutputsCost(planner, outputs), secondPassCost(planner));
}

}  // namespace raptor
