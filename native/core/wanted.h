#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/bit-matrix.h"
#include "core/planner.h"

namespace raptor {

// The symbols that a schedule must produce: their rows, and the output that each goes to.
struct Wanted {
  SparseRows rows;
  std::span<const uint16_t> outputs;
};

// A sum of columns is its value with the inactive columns taken as zero, plus a correction: the XOR of some
// residuals, a residual being what is left of a dense row under the same assumption. This says which ones,
// so that no symbol is ever spent on solving the dense system itself.
class Corrections {
 public:
  explicit Corrections(const Planner& planner)
      : dependencies_(planner.dependencies()),
        inverse_(planner.dense().inverse()),
        inactiveBits_(inverse_.words()),
        inactive_(planner.denseRows().size()),
        residuals_(inverse_.words()) {}

  size_t words() const { return inverse_.words(); }

  // One bit per dense row, valid until the next call.
  const uint64_t* of(Row columns) {
    dependencies_.sumRows(columns, inactiveBits_.data());
    size_t count = 0;
    forEachBit(inactiveBits_.data(), words(),
               [&](size_t bit) { inactive_[count++] = static_cast<uint16_t>(bit); });
    inverse_.sumRows({inactive_.data(), count}, residuals_.data());
    return residuals_.data();
  }

 private:
  const BitMatrix& dependencies_;
  BitMatrix inverse_;
  std::vector<uint64_t> inactiveBits_;
  std::vector<uint16_t> inactive_;
  std::vector<uint64_t> residuals_;
};

}  // namespace raptor
