#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

#include "core/sparse-rows.h"

namespace raptor {

inline void flipBit(uint64_t* words, size_t bit) {
  words[bit / 64] ^= uint64_t{1} << (bit % 64);
}

inline void xorWords(uint64_t* target, const uint64_t* source, size_t count) {
  for (size_t i = 0; i < count; ++i) target[i] ^= source[i];
}

template <typename Visit>
void forEachBit(const uint64_t* words, size_t count, Visit visit) {
  for (size_t i = 0; i < count; ++i) {
    for (uint64_t word = words[i]; word != 0; word &= word - 1) visit(i * 64 + std::countr_zero(word));
  }
}

// Dense rows of bits.
class BitMatrix {
 public:
  BitMatrix() = default;
  BitMatrix(size_t rows, size_t bits) : words_(wordsFor(bits)), data_(rows * words_) {}

  // Past four words, a row is a whole number of four-word pieces, for sumRows.
  static size_t wordsFor(size_t bits) {
    const size_t words = bits == 0 ? 1 : (bits + 63) / 64;
    return words <= 4 ? words : (words + 3) / 4 * 4;
  }

  size_t words() const { return words_; }
  size_t bytes() const { return data_.capacity() * sizeof(uint64_t); }
  uint64_t* operator[](size_t row) { return data_.data() + row * words_; }
  const uint64_t* operator[](size_t row) const { return data_.data() + row * words_; }

  // Sets `target`, which may be one of the rows, to the XOR of the named rows.
  void sumRows(Row rows, uint64_t* target) const {
    if (words_ == 1) return sumPiece<1>(rows, 0, target);
    if (words_ == 2) return sumPiece<2>(rows, 0, target);
    if (words_ == 3) return sumPiece<3>(rows, 0, target);
    for (size_t first = 0; first < words_; first += 4) sumPiece<4>(rows, first, target);
  }

 private:
  // A fixed width keeps the sum in registers.
  template <size_t Words>
  void sumPiece(Row rows, size_t first, uint64_t* target) const {
    std::array<uint64_t, Words> sum{};
    for (const uint16_t row : rows) xorWords(sum.data(), (*this)[row] + first, Words);
    for (size_t i = 0; i < Words; ++i) target[first + i] = sum[i];
  }

  size_t words_ = 1;
  std::vector<uint64_t> data_;
};

}  // namespace raptor
