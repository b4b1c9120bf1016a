#pragma once

#include <cstdint>
#include <mutex>
#include <span>
#include <vector>

#include "core/lt-rows.h"
#include "core/parameters.h"
#include "core/sparse-rows.h"
#include "core/triangulation.h"

namespace raptor {

// All that blocks with the same source triples share: the matrix A of §5.4.2.4.2. Safe across threads.
class Code {
 public:
  explicit Code(std::span<const Triple> sourceTriples);

  const Parameters parameters;
  const SparseRows rows;  // S LDPC rows, then one LT row per source symbol
  const std::vector<uint16_t> half;

  // The triangulation of `rows`, made on first use.
  const Triangulation& sourceTriangulation() const;
  size_t bytes() const;

 private:
  mutable std::once_flag triangulated_;
  mutable Triangulation triangulation_;
};

}  // namespace raptor
