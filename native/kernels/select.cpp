#include "kernels/select.h"

#include "kernels/crc32.h"

#if defined(RAPTOR_X64) && defined(__GNUC__)
#include <cpuid.h>
#elif defined(RAPTOR_X64)
#include <intrin.h>
#elif defined(RAPTOR_ARM64) && defined(__linux__)
#include <sys/auxv.h>
#endif

namespace raptor {
namespace {

constexpr uint32_t kPclmul = 1U << 1;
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

#ifdef RAPTOR_ARM64
// The CRC instructions are optional before Armv8.1. Every Apple processor has them.
Kernel neonKernel() {
  Kernel kernel = kNeonKernel;
#if defined(__linux__)
  constexpr unsigned long kHasCrc32 = 1UL << 7;
  if ((getauxval(AT_HWCAP) & kHasCrc32) != 0) kernel.updateCrc32 = crc32ByArm;
#elif defined(__APPLE__)
  kernel.updateCrc32 = crc32ByArm;
#endif
  return kernel;
}
#endif

#ifdef RAPTOR_X64
Kernel avx2Kernel() {
  Kernel kernel = kAvx2Kernel;
  if (supportsPclmul(readCpu())) kernel.updateCrc32 = crc32ByPclmul;
  return kernel;
}
#endif

}  // namespace

bool supportsPclmul(const CpuReport& cpu) {
  return (cpu.leaf1Ecx & kPclmul) != 0;
}

bool supportsAvx2(const CpuReport& cpu) {
  return (cpu.leaf1Ecx & kOsXsave) != 0 && (cpu.leaf1Ecx & kAvx) != 0 && (cpu.leaf7Ebx & kAvx2) != 0 &&
         (cpu.xcr0 & kSseAndAvxState) == kSseAndAvxState;
}

std::vector<const Kernel*> supportedKernels() {
  std::vector<const Kernel*> kernels;
#ifdef RAPTOR_X64
  static const Kernel avx2 = avx2Kernel();
  if (supportsAvx2(readCpu())) kernels.push_back(&avx2);
#endif
#ifdef RAPTOR_ARM64
  static const Kernel neon = neonKernel();
  kernels.push_back(&neon);
#endif
  kernels.push_back(&kPortableKernel);
  return kernels;
}

}  // namespace raptor
