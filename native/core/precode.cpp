#include "core/precode.h"

#include <numeric>

namespace raptor {
namespace {

template <typename Visit>
void forEachLdpcEntry(const Parameters& parameters, Visit visit) {
  const uint32_t S = parameters.S;
  // Counters stand for i % S and 1 + (i / S) % (S - 1), since divisions would be most of the cost.
  for (uint32_t i = 0, first = 0, a = 1; i < parameters.K; ++i) {
    for (uint32_t copy = 0, b = first; copy < 3; ++copy) {
      visit(b, i);
      b += a;
      b -= b >= S ? S : 0;
    }
    if (++first < S) continue;
    first = 0;
    a = a + 1 == S ? 1 : a + 1;
  }
  for (uint32_t row = 0; row < S; ++row) visit(row, parameters.K + row);
}

}  // namespace

SparseRows ldpcRows(const Parameters& parameters) {
  SparseRows rows;
  rows.starts.assign(parameters.S + 1, 0);
  forEachLdpcEntry(parameters, [&](uint32_t row, uint32_t) { ++rows.starts[row + 1]; });
  std::partial_sum(rows.starts.begin(), rows.starts.end(), rows.starts.begin());
  rows.columns.resize(rows.starts.back());
  std::vector<uint32_t> next = rows.starts;
  forEachLdpcEntry(parameters, [&](uint32_t row, uint32_t column) {
    rows.columns[next[row]++] = static_cast<uint16_t>(column);
  });
  return rows;
}

std::vector<uint16_t> halfMasks(const Parameters& parameters) {
  const uint32_t covered = parameters.K + parameters.S;
  const uint32_t weight = (parameters.H + 1) / 2;
  std::vector<uint16_t> masks(parameters.L);
  // Each step of the Gray code flips one bit, so its weight is tracked and never counted.
  for (uint32_t i = 1, gray = 0, ones = 0, column = 0; column < covered; ++i) {
    const uint32_t flipped = i & (0 - i);
    gray ^= flipped;
    ones += (gray & flipped) != 0 ? 1 : UINT32_MAX;
    masks[column] = static_cast<uint16_t>(gray);
    column += ones == weight ? 1 : 0;
  }
  for (uint32_t h = 0; h < parameters.H; ++h) masks[covered + h] = static_cast<uint16_t>(1U << h);
  return masks;
}

}  // namespace raptor
