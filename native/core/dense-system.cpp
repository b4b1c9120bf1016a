#include "core/dense-system.h"

#include <algorithm>
#include <array>
#include <bit>

namespace raptor {

DenseSystem::DenseSystem(size_t unknowns)
    : words_(BitMatrix::wordsFor(unknowns)), pivotOf_(unknowns), hasPivot_(words_) {
  basis_.reserve(std::min(unknowns + 1, kReservedRows) * 2 * words_);
}

bool DenseSystem::insert(const uint64_t* equation) {
  if (deficit() == 0) return false;
  basis_.resize((rank_ + 1) * 2 * words_);
  if (words_ == 1) return insertRow<1>(equation);
  if (words_ == 2) return insertRow<2>(equation);
  if (words_ == 3) return insertRow<3>(equation);
  if (words_ == 4) return insertRow<4>(equation);
  return insertRow<0>(equation);
}

// The basis stays fully reduced, so no XOR waits for the one before, and the inverse needs no further work.
template <size_t kWords>
bool DenseSystem::insertRow(const uint64_t* equation) {
  const size_t words = kWords == 0 ? words_ : kWords;
  const size_t width = 2 * words;
  uint64_t* const basis = basis_.data();
  std::array<uint64_t, 2 * kWords + 1> registers{};
  uint64_t* const row = kWords == 0 ? basis + rank_ * width : registers.data();
  std::copy_n(equation, words, row);
  std::fill_n(row + words, words, 0);
  for (size_t word = 0; word < words; ++word) {
    for (uint64_t bits = equation[word] & hasPivot_[word]; bits != 0; bits &= bits - 1) {
      xorWords(row, basis + pivotOf_[word * 64 + std::countr_zero(bits)] * width, width);
    }
  }
  const size_t word = std::find_if(row, row + words, [](uint64_t bits) { return bits != 0; }) - row;
  if (word == words) return false;
  const int bit = std::countr_zero(row[word]);
  flipBit(row + words, rank_);
  for (uint64_t *other = basis, *end = basis + rank_ * width; other != end; other += width) {
    const uint64_t mask = 0 - (other[word] >> bit & 1);
    if (kWords == 0 && mask == 0) continue;
    for (size_t i = 0; i < width; ++i) other[i] ^= row[i] & mask;
  }
  if (kWords != 0) std::copy_n(row, width, basis + rank_ * width);
  hasPivot_[word] |= uint64_t{1} << bit;
  pivotOf_[word * 64 + bit] = static_cast<uint16_t>(rank_++);
  return true;
}

BitMatrix DenseSystem::inverse() const {
  BitMatrix result(rank_, rank_);
  for (size_t unknown = 0; unknown < rank_; ++unknown) {
    std::copy_n(basis_.data() + (size_t{pivotOf_[unknown]} * 2 + 1) * words_, words_, result[unknown]);
  }
  return result;
}

}  // namespace raptor
