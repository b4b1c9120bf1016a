#pragma once

#include <cstdlib>

namespace raptor::test {

// A fuzzer's assertion: libFuzzer saves the input that aborts.
inline void require(bool condition) {
  if (!condition) std::abort();
}

}  // namespace raptor::test
