#include "core/planner.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>

#include "core/precode.h"

namespace raptor {
namespace {

// Room for rows this heavy on average nearly always saves moving the copy of the code's rows.
constexpr size_t kUsualDegree = 8;

// Each loss adds an inactive column to the code's own order. Past this many, peeling afresh is cheaper.
// With narrow symbols in a small block, planning costs more than XORs, so the order is kept for longer.
bool fewLosses(size_t lost, size_t K, size_t width) {
  const double factor = K <= 2048 && width <= 1536 ? 3.3 : 2;
  return lost < K && static_cast<double>(lost) <= 10 + factor * std::sqrt(K);
}

}  // namespace

Planner::Planner(std::shared_ptr<const Code> code, std::span<const uint8_t> sourceIsPresent,
                 std::span<const Triple> repair, size_t width)
    : code_(std::move(code)), plannedRows_(code_->rows.size() + repair.size()) {
  if (sourceIsPresent.size() != code_->parameters.K) throw std::invalid_argument("K flags are needed");
  if (repair.size() > kMaxPlannedRepair) throw std::invalid_argument("too many repair symbols for one plan");
  checkTriples(code_->parameters, repair);
  rows_.starts.reserve(plannedRows_ + 1);
  rows_.columns.reserve(code_->rows.columns.size() + kUsualDegree * repair.size() + kMaxDegree);
  rows_ = code_->rows;
  appendLtRows(code_->parameters, repair, rows_);

  orderRows(sourceIsPresent, width);
  traceDependencies();
  for (const uint16_t row : order_.spareRows) {
    if (deficit() > 0) insertSparseRow(row);
  }
  // Last, because a Half row costs as much as thousands of sparse ones.
  if (deficit() > 0) insertHalfRows();
}

void Planner::orderRows(std::span<const uint8_t> sourceIsPresent, size_t width) {
  const Parameters& parameters = code_->parameters;
  std::vector<uint8_t> isPresent(rows_.size(), 1);
  std::copy(sourceIsPresent.begin(), sourceIsPresent.end(), isPresent.begin() + parameters.S);
  if (fewLosses(std::count(sourceIsPresent.begin(), sourceIsPresent.end(), 0), parameters.K, width)) {
    order_ = retriangulate(code_->sourceTriangulation(), isPresent);
    return;
  }
  std::vector<uint16_t> usedRows(rows_.size());
  size_t count = 0;
  for (size_t row = 0; row < rows_.size(); ++row) {
    usedRows[count] = static_cast<uint16_t>(row);
    count += isPresent[row] != 0 ? 1 : 0;
  }
  order_ = triangulate(rows_, std::span(usedRows).first(count), parameters.L);
}

void Planner::traceDependencies() {
  const size_t inactive = order_.inactiveColumns.size();
  dependencies_ = BitMatrix(code_->parameters.L, inactive);
  dense_ = DenseSystem(inactive);
  denseRows_.reserve(inactive);
  equation_.resize(dependencies_.words());
  for (size_t i = 0; i < inactive; ++i) flipBit(dependencies_[order_.inactiveColumns[i]], i);
  for (const Pivot pivot : order_.pivots)
    dependencies_.sumRows(rows_[pivot.row], dependencies_[pivot.column]);
}

bool Planner::insertSparseRow(uint16_t row) {
  dependencies_.sumRows(rows_[row], equation_.data());
  if (!dense_.insert(equation_.data())) return false;
  denseRows_.push_back({row, false});
  return true;
}

// By the running Gray-code sum: neighbouring columns differ in two rows, and only those take the sum so far.
void Planner::insertHalfRows() {
  const Parameters& parameters = code_->parameters;
  const std::vector<uint16_t>& masks = code_->half;
  const uint32_t covered = parameters.K + parameters.S;
  BitMatrix equations(parameters.H, order_.inactiveColumns.size());
  for (size_t word = 0; word < dependencies_.words(); ++word) {
    std::array<uint64_t, 16> sums{};
    uint64_t running = dependencies_[0][word];
    for (uint32_t column = 1; column < covered; ++column) {
      const uint8_t pair = changedRows(masks, column - 1);
      sums[pair / 16] ^= running;
      sums[pair % 16] ^= running;
      running ^= dependencies_[column][word];
    }
    for (uint32_t h = 0; h < parameters.H; ++h) {
      const uint64_t last = (masks[covered - 1] >> h & 1) != 0 ? running : 0;
      equations[h][word] = sums[h] ^ last ^ dependencies_[covered + h][word];
    }
  }
  for (uint32_t h = 0; h < parameters.H; ++h) {
    if (dense_.insert(equations[h])) denseRows_.push_back({static_cast<uint16_t>(h), true});
  }
}

bool Planner::add(Triple triple, uint32_t input) {
  checkTriples(code_->parameters, {&triple, 1});
  if (input >= kMaxInputs) throw std::invalid_argument("the input's number is out of range");
  if (deficit() == 0) return false;
  appendLtRows(code_->parameters, {&triple, 1}, rows_);
  lateInputs_.push_back(input);
  if (insertSparseRow(static_cast<uint16_t>(rows_.size() - 1))) return true;
  rows_.removeLast();
  lateInputs_.pop_back();
  return false;
}

size_t Planner::bytes() const {
  return rows_.bytes() + order_.pivots.capacity() * sizeof(Pivot) + dependencies_.bytes() + dense_.bytes();
}

}  // namespace raptor
