#include "kernels/kernel.h"

#ifdef RAPTOR_X64
#include <immintrin.h>

#ifdef __GNUC__
#define RAPTOR_TARGET __attribute__((target("avx512f")))
#else
#define RAPTOR_TARGET
#endif
#include "kernels/loops.h"

namespace raptor {
namespace {

struct Avx512Unit {
  __m512i bits;

  RAPTOR_TARGET static Avx512Unit zero() { return {_mm512_setzero_si512()}; }
  RAPTOR_TARGET Avx512Unit plus(const uint8_t* source) const {
    return {_mm512_xor_si512(bits, _mm512_loadu_si512(source))};
  }
  RAPTOR_TARGET void store(uint8_t* target) const { _mm512_storeu_si512(target, bits); }
};

}  // namespace

// Strips of 10 and 20 units fit the registers too, but are slower.
constinit const Kernel kAvx512Kernel = makeKernel<Avx512Unit, 5>("avx512", &kAvx2Kernel);

}  // namespace raptor
#endif
