#pragma once

#include "core/planner.h"
#include "core/schedule.h"
#include "core/wanted.h"

namespace raptor {

constexpr size_t kMaxDirectSums = 64;

// Fast path for few outputs. It runs the substitution backwards on bits, to learn which inputs each output is
// the XOR of, then reads the inputs once per group of outputs. No intermediate symbol is ever computed.
// At K = 1000 and 1% loss, that is 2 reads per source symbol in place of 9.
Schedule scheduleDirectSums(const Planner& planner, const Wanted& wanted);

// An estimate, in symbol reads, comparable with substitutionCost.
size_t directSumsCost(const Planner& planner, size_t outputs);

}  // namespace raptor
