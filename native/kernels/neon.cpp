#include "kernels/kernel.h"

#ifdef RAPTOR_ARM64
#include <arm_neon.h>

#define RAPTOR_TARGET  // NEON is part of the arm64 baseline
#include "kernels/loops.h"

namespace raptor {
namespace {

struct NeonUnit {
  uint8x16_t low;
  uint8x16_t high;

  static NeonUnit zero() { return {vdupq_n_u8(0), vdupq_n_u8(0)}; }
  NeonUnit plus(const uint8_t* source) const {
    return {veorq_u8(low, vld1q_u8(source)), veorq_u8(high, vld1q_u8(source + 16))};
  }
  void store(uint8_t* target) const {
    vst1q_u8(target, low);
    vst1q_u8(target + 16, high);
  }
};

}  // namespace

constinit const Kernel kNeonKernel = makeKernel<NeonUnit, 10>("neon");

}  // namespace raptor
#endif
