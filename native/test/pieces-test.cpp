#include "core/pieces.h"

#include <gtest/gtest.h>

#include <array>
#include <limits>
#include <string>
#include <vector>

namespace raptor {
namespace {

using Copy = std::array<double, kNumbersPerCopy>;

class Pieces : public testing::Test {
 protected:
  // Buffer 2 is what the binding makes of a detached one.
  void copy(const std::vector<double>& list) {
    const std::array<std::span<uint8_t>, 3> buffers{letters_, dots_, {}};
    copyPieces(list, buffers);
  }

  std::string text() const {
    return std::string(letters_.begin(), letters_.end()) + " " + std::string(dots_.begin(), dots_.end());
  }

 private:
  std::vector<uint8_t> letters_{'a', 'b', 'c', 'd', 'e', 'f'};
  std::vector<uint8_t> dots_ = std::vector<uint8_t>(4, '.');
};

TEST_F(Pieces, AreCopiedInOrderUpToTheLastByte) {
  copy({0, 4, 1, 2, 2, /**/ 1, 1, 0, 0, 3});
  EXPECT_EQ(text(), ".efdef ..ef");
}

TEST_F(Pieces, MayOverlapEitherWay) {
  copy({0, 0, 0, 1, 5});
  EXPECT_EQ(text(), "aabcde ....");
  copy({0, 2, 0, 0, 4});
  EXPECT_EQ(text(), "bcdede ....");
}

TEST_F(Pieces, MayBeEmptyAtTheEndOfAnyBuffer) {
  copy({0, 6, 1, 4, 0, /**/ 2, 0, 2, 0, 0});
  EXPECT_EQ(text(), "abcdef ....");
}

TEST_F(Pieces, AreRefusedOneByteOutOfBounds) {
  for (const Copy& bad :
       {Copy{0, 4, 1, 0, 3}, Copy{0, 0, 1, 2, 3}, Copy{0, 7, 1, 0, 0}, Copy{0, 0, 1, 5, 0},
        Copy{3, 0, 1, 0, 0}, Copy{0, 0, 3, 0, 0}, Copy{2, 0, 1, 0, 1}, Copy{0, 0, 2, 0, 1}}) {
    EXPECT_THROW(copy({bad.begin(), bad.end()}), std::invalid_argument) << testing::PrintToString(bad);
  }
  EXPECT_EQ(text(), "abcdef ....");
  EXPECT_THROW(copyPieces(Copy{}, {}), std::invalid_argument);
}

TEST_F(Pieces, AreRefusedForAWildNumberInAnyPlace) {
  using Limits = std::numeric_limits<double>;
  for (const double wild : {-1.0, -0.5, 0x1p32, 0x1p63, 0x1p64, Limits::infinity(), Limits::quiet_NaN()}) {
    for (size_t place = 0; place < kNumbersPerCopy; ++place) {
      std::vector<double> list{0, 1, 1, 1, 1};
      list[place] = wild;
      EXPECT_THROW(copy(list), std::invalid_argument) << wild << " at " << place;
    }
  }
  EXPECT_EQ(text(), "abcdef ....");
}

TEST_F(Pieces, StopAtTheFirstThatIsRefused) {
  EXPECT_THROW(copy({0, 0, 1, 0, 1, /**/ 0, 0, 1, 0, 5, /**/ 0, 3, 1, 3, 1}), std::invalid_argument);
  EXPECT_EQ(text(), "abcdef a...");
}

TEST_F(Pieces, AreCheckedAfterACopyHasOverwrittenTheList) {
  // The first copy puts the last number in the place of the second copy's length.
  constexpr double kSize = sizeof(double);
  std::vector<double> numbers{0, 10 * kSize, 0, 9 * kSize, kSize, /**/ 0, 0, 0, 0, 1, /**/ 1000};
  const std::span<uint8_t> bytes(reinterpret_cast<uint8_t*>(numbers.data()), numbers.size() * sizeof(double));
  EXPECT_THROW(copyPieces(std::span(numbers).first(10), {&bytes, 1}), std::invalid_argument);
  EXPECT_EQ(numbers[9], 1000);
}

}  // namespace
}  // namespace raptor
