#include "core/triangulation.h"

#include <algorithm>
#include <numeric>
#include <optional>

#include "core/components.h"

namespace raptor {
namespace {

// Rows above this weight wait until no lighter row is ready, so surplus symbols displace them.
constexpr size_t kLightRow = 4;

class Peeler {
 public:
  Peeler(const SparseRows& rows, std::span<const uint16_t> usedRows, uint32_t columnCount)
      : rows_(rows),
        usedRows_(usedRows),
        state_(rows.size()),
        isOpen_(columnCount, 1),
        isPivot_(rows.size()),
        ready_(usedRows.size() + 1),
        edges_(usedRows.size() + 1),
        components_(columnCount) {
    indexColumns();
  }

  Triangulation run() {
    result_.pivots.reserve(isOpen_.size());
    do {
      peelReadyRows();
    } while (result_.pivots.size() + result_.inactiveColumns.size() < isOpen_.size() && inactivateOne());
    for (size_t column = 0; column < isOpen_.size(); ++column) {
      if (isOpen_[column] != 0) result_.inactiveColumns.push_back(static_cast<uint16_t>(column));
    }
    collectSpareRows();
    return std::move(result_);
  }

 private:
  // A row's state is the count of its open columns, above their sum: one subtraction closes a column, and
  // with one column left the sum names it. The heaviest row has under 256 columns.
  static constexpr uint32_t kOne = 1U << 23;
  uint32_t openCount(uint16_t row) const { return state_[row] / kOne; }
  uint32_t openSum(uint16_t row) const { return state_[row] % kOne; }

  void indexColumns() {
    columnStarts_.assign(isOpen_.size() + 1, 0);
    for (const uint16_t row : usedRows_) {
      uint32_t state = 0;
      for (const uint16_t column : rows_[row]) {
        ++columnStarts_[column];
        state += kOne + column;
      }
      state_[row] = state;
      ready_[readyEnd_] = edges_[edgeCount_] = row;
      readyEnd_ += openCount(row) == 1 ? 1 : 0;
      edgeCount_ += openCount(row) == 2 ? 1 : 0;
    }
    std::partial_sum(columnStarts_.begin(), columnStarts_.end(), columnStarts_.begin());
    columnRows_.resize(columnStarts_.back());
    for (const uint16_t row : usedRows_) {
      for (const uint16_t column : rows_[row]) columnRows_[--columnStarts_[column]] = row;
    }
  }

  // The queues grow without branches, which would be mispredicted about once per entry.
  void closeColumn(uint16_t column) {
    isOpen_[column] = 0;
    size_t readyEnd = readyEnd_;
    size_t edgeCount = edgeCount_;
    for (uint32_t i = columnStarts_[column], end = columnStarts_[column + 1]; i < end; ++i) {
      const uint16_t row = columnRows_[i];
      const uint32_t count = (state_[row] -= kOne + column) / kOne;
      ready_[readyEnd] = edges_[edgeCount] = row;
      readyEnd += count == 1 ? 1 : 0;
      edgeCount += count == 2 ? 1 : 0;
    }
    readyEnd_ = readyEnd;
    edgeCount_ = edgeCount;
  }

  void pivotOn(uint16_t row) {
    if (openCount(row) != 1) return;
    const auto column = static_cast<uint16_t>(openSum(row));
    Pivot& pivot = result_.pivots.emplace_back();
    pivot.row = row;
    pivot.column = column;
    isPivot_[row] = 1;
    closeColumn(column);
  }

  void peelReadyRows() {
    while (readyStart_ < readyEnd_ || !heavyReady_.empty()) {
      if (readyStart_ == readyEnd_) {
        std::pop_heap(heavyReady_.begin(), heavyReady_.end(), std::greater<>());
        pivotOn(static_cast<uint16_t>(heavyReady_.back()));
        heavyReady_.pop_back();
        continue;
      }
      const uint16_t row = ready_[readyStart_++];
      if (rows_[row].size() <= kLightRow) {
        pivotOn(row);
      } else if (openCount(row) == 1) {
        heavyReady_.push_back(static_cast<uint32_t>(rows_[row].size() << 16 | row));
        std::push_heap(heavyReady_.begin(), heavyReady_.end(), std::greater<>());
      }
    }
  }

  uint16_t firstOpenColumn(uint16_t row) const {
    const Row columns = rows_[row];
    return *std::find_if(columns.begin(), columns.end(), [&](uint16_t c) { return isOpen_[c] != 0; });
  }

  std::optional<uint16_t> columnOfLargestComponent() {
    for (const uint16_t row : std::span(edges_).first(edgeCount_)) {
      if (openCount(row) != 2) continue;
      const uint16_t column = firstOpenColumn(row);
      components_.join(column, static_cast<uint16_t>(openSum(row) - column));
    }
    edgeCount_ = 0;
    return components_.takeLargest(isOpen_);
  }

  std::optional<uint16_t> columnOfShortestRow() const {
    std::optional<uint16_t> shortest;
    for (const uint16_t row : usedRows_) {
      if (openCount(row) > 0 && (!shortest || openCount(row) < openCount(*shortest))) shortest = row;
    }
    if (!shortest) return std::nullopt;
    return firstOpenColumn(*shortest);
  }

  // Returns false when no row has an open column.
  bool inactivateOne() {
    std::optional<uint16_t> column = columnOfLargestComponent();
    if (!column) column = columnOfShortestRow();
    if (!column) return false;
    result_.inactiveColumns.push_back(*column);
    closeColumn(*column);
    return true;
  }

  // Lightest first, because the dense system takes the first that add rank.
  void collectSpareRows() {
    for (const uint16_t row : usedRows_) {
      if (isPivot_[row] == 0) result_.spareRows.push_back(row);
    }
    std::sort(result_.spareRows.begin(), result_.spareRows.end(), [&](uint16_t a, uint16_t b) {
      return std::pair(rows_[a].size(), a) < std::pair(rows_[b].size(), b);
    });
  }

  const SparseRows& rows_;
  std::span<const uint16_t> usedRows_;
  std::vector<uint32_t> columnStarts_;
  std::vector<uint16_t> columnRows_;
  std::vector<uint32_t> state_;
  std::vector<uint8_t> isOpen_;
  std::vector<uint8_t> isPivot_;
  std::vector<uint16_t> ready_;  // rows that came down to one open column
  size_t readyStart_ = 0;
  size_t readyEnd_ = 0;
  std::vector<uint32_t> heavyReady_;  // a heap of weight, then row
  std::vector<uint16_t> edges_;       // rows that came down to two since the last inactivation
  size_t edgeCount_ = 0;
  Components components_;
  Triangulation result_;
};

}  // namespace

Triangulation triangulate(const SparseRows& rows, std::span<const uint16_t> usedRows, uint32_t columnCount) {
  return Peeler(rows, usedRows, columnCount).run();
}

Triangulation retriangulate(const Triangulation& whole, std::span<const uint8_t> rowIsPresent) {
  Triangulation result{whole.pivots, whole.inactiveColumns, whole.spareRows};
  size_t kept = 0;
  for (const Pivot pivot : whole.pivots) {
    if (rowIsPresent[pivot.row] != 0) {
      result.pivots[kept++] = pivot;
    } else {
      result.inactiveColumns.push_back(pivot.column);
    }
  }
  result.pivots.resize(kept);
  std::erase_if(result.spareRows, [&](uint16_t row) { return rowIsPresent[row] == 0; });
  for (size_t row = whole.pivots.size() + whole.spareRows.size(); row < rowIsPresent.size(); ++row) {
    result.spareRows.push_back(static_cast<uint16_t>(row));
  }
  return result;
}

}  // namespace raptor
