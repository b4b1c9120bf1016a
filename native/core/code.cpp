#include "core/code.h"

#include <algorithm>
#include <numeric>

#include "core/precode.h"

namespace raptor {
namespace {

SparseRows sparseRows(const Parameters& parameters, std::span<const Triple> sourceTriples) {
  checkTriples(parameters, sourceTriples);
  SparseRows rows = ldpcRows(parameters);
  appendLtRows(parameters, sourceTriples, rows);
  return rows;
}

}  // namespace

Code::Code(std::span<const Triple> sourceTriples)
    : parameters(codeParameters(static_cast<uint32_t>(std::min<size_t>(sourceTriples.size(), UINT32_MAX)))),
      rows(sparseRows(parameters, sourceTriples)),
      half(halfMasks(parameters)) {}

const Triangulation& Code::sourceTriangulation() const {
  std::call_once(triangulated_, [this] {
    std::vector<uint16_t> all(rows.size());
    std::iota(all.begin(), all.end(), uint16_t{0});
    triangulation_ = triangulate(rows, all, parameters.L);
  });
  return triangulation_;
}

size_t Code::bytes() const {
  return rows.bytes() + parameters.L * (sizeof(uint16_t) + sizeof(Pivot));
}

}  // namespace raptor
