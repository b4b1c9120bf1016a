#pragma once

#include "core/planner.h"
#include "core/schedule.h"
#include "core/wanted.h"

namespace raptor {

// The general schedule, in place of §5.5.2.4 and §5.5.2.5. A first pass substitutes forward with the inactive
// columns as zero, and yields the residuals. Then either each output is corrected from tables of residuals,
// or, when there are too many outputs for that, a second pass gives the columns their true values.
// At 10% loss, the tables save about 7 reads per source symbol.
Schedule scheduleSubstitution(const Planner& planner, const Wanted& wanted);

// An estimate, in symbol reads, comparable with directSumsCost.
size_t substitutionCost(const Planner& planner, size_t outputs);

}  // namespace raptor
