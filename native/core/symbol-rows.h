#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

namespace raptor {

// `count` symbols or records in memory, `stride` bytes apart.
struct SymbolRows {
  uint8_t* first;
  size_t stride;
  size_t count;

  uint8_t* operator[](size_t row) const { return first + row * stride; }
};

// One of `count` equal shares of a piece of work, for one thread.
struct Share {
  size_t index = 0;
  size_t count = 1;

  size_t begin(size_t total) const { return total * index / count; }
  size_t end(size_t total) const { return total * (index + 1) / count; }
};

inline void copyRows(SymbolRows from, SymbolRows to, size_t width, Share share = {}) {
  for (size_t row = share.begin(from.count); row < share.end(from.count); ++row) {
    std::memmove(to[row], from[row], width);
  }
}

// Copies the j-th `width` bytes of from[i] to the i-th `width` bytes of to[j].
inline void transposeRows(SymbolRows from, SymbolRows to, size_t width, Share share = {}) {
  // Tiles keep the rows of both sides in cache. Threads share the side that has more rows.
  constexpr size_t kTile = 32;
  const Share fromShare = from.count > to.count ? share : Share{};
  const Share toShare = from.count > to.count ? Share{} : share;
  const size_t fromEnd = fromShare.end(from.count);
  const size_t toEnd = toShare.end(to.count);
  for (size_t fromTile = fromShare.begin(from.count); fromTile < fromEnd; fromTile += kTile) {
    const size_t fromTileEnd = std::min(fromTile + kTile, fromEnd);
    for (size_t j = toShare.begin(to.count); j < toEnd; ++j) {
      for (size_t i = fromTile; i < fromTileEnd; ++i) std::memmove(to[j] + i * width, from[i] + j * width, width);
    }
  }
}

}  // namespace raptor
