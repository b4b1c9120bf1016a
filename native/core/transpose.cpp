#include "core/transpose.h"

#include <algorithm>
#include <cstring>

namespace raptor {
namespace {

// So many rows of `to` are filled together, which keeps both sides' lines in cache.
constexpr size_t kTile = 8;

struct AnyCell {
  static void copy(uint8_t* to, const uint8_t* from, size_t width) { std::memmove(to, from, width); }
};

// Two moves of a fixed size cover any width up to twice that size, in half the time of a call.
template <size_t kPiece>
struct NarrowCell {
  static void copy(uint8_t* to, const uint8_t* from, size_t width) {
    std::memmove(to, from, kPiece);
    std::memmove(to + width - kPiece, from + width - kPiece, kPiece);
  }
};

template <typename Cell>
void transposeCells(SymbolRows from, SymbolRows to, size_t width, Share share) {
  // Threads share the side that has more rows.
  const Share fromShare = from.count > to.count ? share : Share{};
  const Share toShare = from.count > to.count ? Share{} : share;
  const size_t fromBegin = fromShare.begin(from.count);
  const size_t fromEnd = fromShare.end(from.count);
  const size_t toEnd = toShare.end(to.count);
  for (size_t tile = toShare.begin(to.count); tile < toEnd; tile += kTile) {
    const size_t tileEnd = std::min(tile + kTile, toEnd);
    for (size_t i = fromBegin; i < fromEnd; ++i) {
      for (size_t j = tile; j < tileEnd; ++j) Cell::copy(to[j] + i * width, from[i] + j * width, width);
    }
  }
}

}  // namespace

void transposeRows(SymbolRows from, SymbolRows to, size_t width, Share share) {
  if (width < 4 || width > 32) return transposeCells<AnyCell>(from, to, width, share);
  if (width >= 16) return transposeCells<NarrowCell<16>>(from, to, width, share);
  if (width >= 8) return transposeCells<NarrowCell<8>>(from, to, width, share);
  transposeCells<NarrowCell<4>>(from, to, width, share);
}

}  // namespace raptor
