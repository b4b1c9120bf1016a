#pragma once

#include <cstdint>

namespace raptor {

// Sets an open file's mtime to the nanosecond, where Node stops at microseconds. Returns whether it could.
bool setModifiedTime(int descriptor, int64_t seconds, uint32_t nanoseconds);

}  // namespace raptor
