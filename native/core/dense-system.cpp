#include "core/dense-system.h"

#include <algorithm>
#include <bit>

namespace raptor {

DenseSystem::DenseSystem(size_t unknowns)
    : words_(BitMatrix::wordsFor(unknowns)), pivotOf_(unknowns, kNone) {}

bool DenseSystem::insert(const uint64_t* equation) {
  if (deficit() == 0) return false;
  const size_t width = 2 * words_;
  basis_.resize((rank_ + 1) * width);
  uint64_t* row = basis_.data() + rank_ * width;
  std::copy_n(equation, words_, row);
  std::fill_n(row + words_, words_, 0);
  const size_t usedWidth = words_ + rank_ / 64 + 1;
  for (size_t word = 0; word < words_; ++word) {
    for (uint64_t bits = row[word]; bits != 0;) {
      const size_t unknown = word * 64 + std::countr_zero(bits);
      if (pivotOf_[unknown] == kNone) {
        row[word] = bits;
        flipBit(row + words_, rank_);
        pivotOf_[unknown] = static_cast<uint16_t>(rank_++);
        return true;
      }
      const uint64_t* pivot = basis_.data() + pivotOf_[unknown] * width;
      bits ^= pivot[word];
      xorWords(row + word + 1, pivot + word + 1, usedWidth - word - 1);
    }
    row[word] = 0;
  }
  return false;
}

BitMatrix DenseSystem::inverse() const {
  BitMatrix result(rank_, rank_);
  std::vector<uint16_t> unknowns(rank_);
  for (size_t unknown = rank_; unknown-- > 0;) {
    const uint64_t* row = basis_.data() + size_t{pivotOf_[unknown]} * 2 * words_;
    size_t count = 0;
    forEachBit(row, words_, [&](size_t bit) { unknowns[count++] = static_cast<uint16_t>(bit); });
    std::copy_n(row + words_, words_, result[unknown]);
    result.sumRows({unknowns.data(), count}, result[unknown]);
  }
  return result;
}

}  // namespace raptor
