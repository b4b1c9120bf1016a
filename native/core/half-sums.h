#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/code.h"
#include "core/schedule.h"

namespace raptor {

// Writes the sums of the Half rows in the mask `usedRows`, and returns each row's slot. Column c is in slot c
// where hasValue[c] is 1, and is zero otherwise.
std::array<uint16_t, 16> writeHalfSums(ScheduleWriter& writer, const Code& code, uint32_t usedRows,
                                       const std::vector<uint8_t>& hasValue);

}  // namespace raptor
