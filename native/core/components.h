#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <optional>
#include <vector>

namespace raptor {

// The components of the graph of §5.5.2.2, whose edges are the rows with two open columns. Closing one column
// peels its whole component, so components only merge or vanish, and union-find tracks them exactly.
class Components {
 public:
  explicit Components(uint32_t columnCount) : parent_(columnCount), size_(columnCount, 1) {
    std::iota(parent_.begin(), parent_.end(), uint16_t{0});
    entries_.reserve(columnCount);
    newest_.fill(kNone);
  }

  void join(uint16_t first, uint16_t second) {
    uint16_t root = find(first);
    uint16_t other = find(second);
    if (root == other) return;
    if (size_[root] < size_[other]) std::swap(root, other);
    parent_[other] = root;
    size_[root] += size_[other];
    const uint32_t size = std::min<uint32_t>(size_[root], kLargestSize);
    entries_.push_back({root, newest_[size]});
    newest_[size] = static_cast<uint16_t>(entries_.size() - 1);
    largest_ = std::max(largest_, size);
  }

  // A column of the largest component that is still open.
  std::optional<uint16_t> takeLargest(const std::vector<uint8_t>& isOpen) {
    for (; largest_ > 1; --largest_) {
      while (newest_[largest_] != kNone) {
        const Entry entry = entries_[newest_[largest_]];
        newest_[largest_] = entry.older;
        if (isOpen[entry.column] != 0) return entry.column;
      }
    }
    return std::nullopt;
  }

 private:
  static constexpr uint16_t kNone = UINT16_MAX;
  static constexpr uint32_t kLargestSize = 255;

  struct Entry {
    uint16_t column;
    uint16_t older;
  };

  uint16_t find(uint16_t column) {
    while (parent_[column] != column) column = parent_[column] = parent_[parent_[column]];
    return column;
  }

  std::vector<uint16_t> parent_;
  std::vector<uint16_t> size_;
  std::vector<Entry> entries_;  // one linked stack for each size; stale entries are skipped
  std::array<uint16_t, kLargestSize + 1> newest_{};
  uint32_t largest_ = 1;
};

}  // namespace raptor
