#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace raptor {

using Row = std::span<const uint16_t>;

// The rows of a sparse bit matrix, each as the list of its columns, end to end in one array.
struct SparseRows {
  std::vector<uint32_t> starts{0};
  std::vector<uint16_t> columns;

  size_t size() const { return starts.size() - 1; }
  Row operator[](size_t row) const { return {columns.data() + starts[row], starts[row + 1] - starts[row]}; }
  size_t bytes() const { return starts.capacity() * 4 + columns.capacity() * 2; }

  void removeLast() {
    starts.pop_back();
    columns.resize(starts.back());
  }
};

}  // namespace raptor
