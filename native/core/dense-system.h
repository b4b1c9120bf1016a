#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/bit-matrix.h"

namespace raptor {

// The second phase (§5.5.2.3): elimination over the inactive columns, one equation at a time, so that a
// failed attempt can go on when the next symbol comes.
class DenseSystem {
 public:
  explicit DenseSystem(size_t unknowns = 0);

  // Keeps the equation if it adds rank, and says whether it did.
  bool insert(const uint64_t* equation);
  size_t deficit() const { return pivotOf_.size() - rank_; }

  // At full rank: row i names the kept equations, numbered as they came, whose XOR is unknown i.
  BitMatrix inverse() const;
  size_t bytes() const { return basis_.capacity() * sizeof(uint64_t); }

 private:
  static constexpr size_t kReservedRows = 256;

  // For rows of kWords words, or of any width if that is 0.
  template <size_t kWords>
  bool insertRow(const uint64_t* equation);

  size_t words_;
  size_t rank_ = 0;
  std::vector<uint16_t> pivotOf_;  // by unknown: the only basis row that holds it
  std::vector<uint64_t> hasPivot_;
  std::vector<uint64_t> basis_;  // each row: a reduced equation, then the equations that it came from
};

}  // namespace raptor
