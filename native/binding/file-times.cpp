#include "binding/file-times.h"

#ifndef _WIN32
#include <sys/stat.h>

#include <array>
#endif

namespace raptor {

#ifdef _WIN32
// Node's descriptors belong to its own C runtime there.
bool setModifiedTime(int /*descriptor*/, int64_t /*seconds*/, uint32_t /*nanoseconds*/) {
  return false;
}
#else
bool setModifiedTime(int descriptor, int64_t seconds, uint32_t nanoseconds) {
  std::array<timespec, 2> times{};
  times[0].tv_nsec = UTIME_OMIT;
  times[1].tv_sec = static_cast<time_t>(seconds);
  times[1].tv_nsec = nanoseconds;
  return futimens(descriptor, times.data()) == 0;
}
#endif

}  // namespace raptor
