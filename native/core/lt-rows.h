#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "core/parameters.h"
#include "core/sparse-rows.h"

namespace raptor {

constexpr uint32_t kMaxDegree = 40;

// Names one encoding symbol: d intermediate symbols, from number b onwards in steps of a.
struct Triple {
  uint16_t d;
  uint16_t a;
  uint16_t b;
};

using LtColumns = std::array<uint16_t, kMaxDegree>;

// Throws std::invalid_argument for a triple that no generator gives for these parameters.
void checkTriples(const Parameters& parameters, std::span<const Triple> triples);

// The columns that LTEnc adds up (§5.4.4.3), written to `storage`. A column met twice cancels, as the 2004
// draft needs; the RFC's triples arrive with d already capped at L.
Row ltRow(const Parameters& parameters, Triple triple, std::span<uint16_t, kMaxDegree> storage);

void appendLtRows(const Parameters& parameters, std::span<const Triple> triples, SparseRows& rows);

}  // namespace raptor
