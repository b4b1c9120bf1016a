#include "kernels/kernel.h"

#ifdef RAPTOR_X64
#include <immintrin.h>

#ifdef __GNUC__
#define RAPTOR_TARGET __attribute__((target("avx2")))
#else
#define RAPTOR_TARGET
#endif
#include "kernels/loops.h"

namespace raptor {
namespace {

struct Avx2Unit {
  __m256i bits;

  RAPTOR_TARGET static Avx2Unit zero() { return {_mm256_setzero_si256()}; }
  RAPTOR_TARGET Avx2Unit plus(const uint8_t* source) const {
    return {_mm256_xor_si256(bits, _mm256_loadu_si256(reinterpret_cast<const __m256i*>(source)))};
  }
  RAPTOR_TARGET void store(uint8_t* target) const {
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(target), bits);
  }
};

}  // namespace

constinit const Kernel kAvx2Kernel = makeKernel<Avx2Unit, 10>("avx2");

}  // namespace raptor
#endif
