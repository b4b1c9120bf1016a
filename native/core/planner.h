#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/bit-matrix.h"
#include "core/code.h"
#include "core/dense-system.h"
#include "core/triangulation.h"

namespace raptor {

constexpr uint32_t kMaxPlannedRepair = 32768;
constexpr uint32_t kMaxInputs = 1U << 17;

// An equation of the dense system: one of the sparse rows, or Half row `index`.
struct DenseRow {
  uint16_t index;
  bool isHalf;
};

// Works out, from which symbols are present and not from their bytes, whether and how a block can be solved.
// Source symbol i is input i, and the j-th repair symbol is input K + j.
class Planner {
 public:
  // `width`, the bytes in a symbol, only sets the balance between planning and XORs.
  Planner(std::shared_ptr<const Code> code, std::span<const uint8_t> sourceIsPresent,
          std::span<const Triple> repair, size_t width = SIZE_MAX);

  // The least number of further symbols that can determine the block.
  uint32_t deficit() const { return static_cast<uint32_t>(dense_.deficit()); }

  // Folds in one more symbol, and says whether it added rank. At full rank it changes nothing.
  bool add(Triple triple, uint32_t input);
  size_t bytes() const;

  // What the schedulers read.
  const Code& code() const { return *code_; }
  const SparseRows& rows() const { return rows_; }
  const Triangulation& order() const { return order_; }
  const std::vector<DenseRow>& denseRows() const { return denseRows_; }
  const DenseSystem& dense() const { return dense_; }
  // By column: the inactive columns that its value depends on.
  const BitMatrix& dependencies() const { return dependencies_; }
  // LDPC rows add up to zero, and so have no input.
  bool hasInput(uint16_t row) const { return row >= code_->parameters.S; }
  uint32_t inputOf(uint16_t row) const {
    return row < plannedRows_ ? row - code_->parameters.S : lateInputs_[row - plannedRows_];
  }

 private:
  void orderRows(std::span<const uint8_t> sourceIsPresent, size_t width);
  void traceDependencies();
  bool insertSparseRow(uint16_t row);
  void insertHalfRows();

  std::shared_ptr<const Code> code_;
  SparseRows rows_;  // the code's rows, present or not, then the repair rows
  size_t plannedRows_;
  std::vector<uint32_t> lateInputs_;
  Triangulation order_;
  BitMatrix dependencies_;
  DenseSystem dense_;
  std::vector<DenseRow> denseRows_;
  std::vector<uint64_t> equation_;
};

}  // namespace raptor
