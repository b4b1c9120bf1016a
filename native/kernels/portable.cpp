#include <cstring>

#define RAPTOR_TARGET
#include "kernels/loops.h"

namespace raptor {
namespace {

#ifdef __GNUC__
// The compiler maps this to whatever the baseline CPU has.
using Word = uint64_t __attribute__((vector_size(16)));
#else
using Word = uint64_t;
#endif

struct PortableUnit {
  static constexpr size_t kWords = 32 / sizeof(Word);
  Word words[kWords];

  static PortableUnit zero() { return {}; }
  PortableUnit plus(const uint8_t* source) const {
    PortableUnit sum;
    for (size_t i = 0; i < kWords; ++i) {
      Word word;
      std::memcpy(&word, source + i * sizeof(Word), sizeof(Word));
      sum.words[i] = words[i] ^ word;
    }
    return sum;
  }
  void store(uint8_t* target) const {
    for (size_t i = 0; i < kWords; ++i) std::memcpy(target + i * sizeof(Word), &words[i], sizeof(Word));
  }
};

}  // namespace

constinit const Kernel kPortableKernel = makeKernel<PortableUnit, 6>("portable");

}  // namespace raptor
