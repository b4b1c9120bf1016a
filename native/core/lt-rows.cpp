#include "core/lt-rows.h"

#include <algorithm>
#include <stdexcept>

namespace raptor {

void checkTriples(const Parameters& parameters, std::span<const Triple> triples) {
  for (const Triple& triple : triples) {
    if (triple.d > kMaxDegree || triple.a == 0 || triple.a >= parameters.Lprime ||
        triple.b >= parameters.Lprime) {
      throw std::invalid_argument("a triple is out of range");
    }
  }
}

Row ltRow(const Parameters& parameters, Triple triple, std::span<uint16_t, kMaxDegree> storage) {
  const uint32_t L = parameters.L;
  const uint32_t Lprime = parameters.Lprime;
  // The walk has period L: two laps cancel, and a part of a second lap cancels the start of the first.
  uint32_t steps = triple.d;
  while (steps >= 2 * L) steps -= 2 * L;
  const uint32_t cancelled = steps > L ? steps - L : 0;
  steps -= cancelled;

  uint32_t b = triple.b;
  for (uint32_t step = 0; step < steps;) {
    storage[step] = static_cast<uint16_t>(b);
    step += b < L ? 1 : 0;
    b += triple.a;
    b -= b >= Lprime ? Lprime : 0;
  }
  return {storage.data() + cancelled, steps - cancelled};
}

void appendLtRows(const Parameters& parameters, std::span<const Triple> triples, SparseRows& rows) {
  size_t end = rows.columns.size();
  size_t entries = end;
  for (const Triple& triple : triples) entries += triple.d;
  // Rows are written in place, so the last needs room for the widest.
  rows.columns.resize(entries + kMaxDegree);
  rows.starts.resize(rows.starts.size() + triples.size());
  uint32_t* start = rows.starts.data() + rows.starts.size() - triples.size();
  for (const Triple& triple : triples) {
    uint16_t* columns = rows.columns.data() + end;
    const Row row = ltRow(parameters, triple, std::span<uint16_t, kMaxDegree>(columns, kMaxDegree));
    if (row.data() != columns) std::copy(row.begin(), row.end(), columns);
    end += row.size();
    *start++ = static_cast<uint32_t>(end);
  }
  rows.columns.resize(end);
}

}  // namespace raptor
