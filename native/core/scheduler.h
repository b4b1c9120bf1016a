#pragma once

#include <cstdint>
#include <span>

#include "core/planner.h"
#include "core/schedule.h"

namespace raptor {

// The cheapest schedule that writes the symbol of triples[i] to output outputs[i].
// Throws std::invalid_argument unless the planner has full rank.
Schedule makeSchedule(const Planner& planner, std::span<const Triple> triples,
                      std::span<const uint16_t> outputs);

}  // namespace raptor
