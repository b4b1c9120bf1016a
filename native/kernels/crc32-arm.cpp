#include "kernels/crc32.h"

#if defined(RAPTOR_ARM64) && defined(__GNUC__)
#include <cstring>

// Builtins, because older compilers hide arm_acle.h's functions unless the whole build has the extension.
#ifdef __clang__
#define RAPTOR_TARGET __attribute__((target("crc")))
#define RAPTOR_CRC_WORD __builtin_arm_crc32d
#else
#define RAPTOR_TARGET __attribute__((target("+crc")))
#define RAPTOR_CRC_WORD __builtin_aarch64_crc32x
#endif

namespace raptor {

RAPTOR_TARGET uint32_t crc32ByArm(uint32_t crc, const uint8_t* bytes, size_t length) {
  uint64_t word = 0;
  for (; length >= sizeof word; length -= sizeof word, bytes += sizeof word) {
    std::memcpy(&word, bytes, sizeof word);
    crc = RAPTOR_CRC_WORD(crc, word);
  }
  return crc32ByTables(crc, bytes, length);
}

}  // namespace raptor
#endif
