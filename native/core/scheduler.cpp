#include "core/scheduler.h"

#include <stdexcept>

#include "core/direct-sums.h"
#include "core/substitution.h"

namespace raptor {

Schedule makeSchedule(const Planner& planner, std::span<const Triple> triples,
                      std::span<const uint16_t> outputs) {
  if (planner.deficit() > 0) throw std::invalid_argument("the symbols do not determine the block");
  if (triples.size() != outputs.size()) throw std::invalid_argument("each triple needs one output");
  if (triples.size() > UINT16_MAX + 1U) throw std::invalid_argument("too many outputs for one schedule");
  checkTriples(planner.code().parameters, triples);
  Wanted wanted{{}, outputs};
  appendLtRows(planner.code().parameters, triples, wanted.rows);
  const size_t count = outputs.size();
  if (count <= kMaxDirectSums && directSumsCost(planner, count) < substitutionCost(planner, count)) {
    return scheduleDirectSums(planner, wanted);
  }
  return scheduleSubstitution(planner, wanted);
}

}  // namespace raptor
