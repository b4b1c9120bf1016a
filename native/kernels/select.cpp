#include "kernels/select.h"

#if defined(RAPTOR_X64) && defined(__GNUC__)
#include <cpuid.h>
#elif defined(RAPTOR_X64)
#include <intrin.h>
#endif

namespace raptor {
namespace {

constexpr uint32_t kOsXsave = 1U << 27;
constexpr uint32_t kAvx = 1U << 28;
constexpr uint32_t kAvx2 = 1U << 5;
constexpr uint64_t kSseAndAvxState = 6;

#if defined(RAPTOR_X64) && defined(__GNUC__)
// By hand, because __builtin_cpu_supports does not link under zig.
CpuReport readCpu() {
  CpuReport cpu{};
  uint32_t eax = 0;
  uint32_t ebx = 0;
  uint32_t ecx = 0;
  uint32_t edx = 0;
  if (__get_cpuid(1, &eax, &ebx, &ecx, &edx) != 0) cpu.leaf1Ecx = ecx;
  if (__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) != 0) cpu.leaf7Ebx = ebx;
  if ((cpu.leaf1Ecx & kOsXsave) != 0) {
    __asm__ volatile("xgetbv" : "=a"(eax), "=d"(edx) : "c"(0));
    cpu.xcr0 = eax;
  }
  return cpu;
}
#elif defined(RAPTOR_X64)
CpuReport readCpu() {
  CpuReport cpu{};
  int registers[4];
  __cpuid(registers, 0);
  if (registers[0] < 7) return cpu;
  __cpuid(registers, 1);
  cpu.leaf1Ecx = registers[2];
  __cpuidex(registers, 7, 0);
  cpu.leaf7Ebx = registers[1];
  if ((cpu.leaf1Ecx & kOsXsave) != 0) cpu.xcr0 = _xgetbv(0);
  return cpu;
}
#endif

}  // namespace

bool supportsAvx2(const CpuReport& cpu) {
  return (cpu.leaf1Ecx & kOsXsave) != 0 && (cpu.leaf1Ecx & kAvx) != 0 && (cpu.leaf7Ebx & kAvx2) != 0 &&
         (cpu.xcr0 & kSseAndAvxState) == kSseAndAvxState;
}

std::vector<const Kernel*> supportedKernels() {
  std::vector<const Kernel*> kernels;
#ifdef RAPTOR_X64
  if (supportsAvx2(readCpu())) kernels.push_back(&kAvx2Kernel);
#endif
#ifdef RAPTOR_ARM64
  kernels.push_back(&kNeonKernel);
#endif
  kernels.push_back(&kPortableKernel);
  return kernels;
}

}  // namespace raptor
