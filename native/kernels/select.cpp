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
constexpr uint32_t kAvx512F = 1U << 16;
constexpr uint64_t kAvx512State = 0xe0;  // the masks, the upper halves, and registers 16 to 31
[[maybe_unused]] constexpr uint32_t kAvxVnni = 1U << 4;

#if defined(RAPTOR_X64) && defined(__GNUC__)
// By hand, because __builtin_cpu_supports does not link under zig.
CpuReport readCpu() {
  CpuReport cpu{};
  uint32_t eax = 0;
  uint32_t ebx = 0;
  uint32_t ecx = 0;
  uint32_t edx = 0;
  if (__get_cpuid(1, &eax, &ebx, &ecx, &edx) != 0) cpu.leaf1Ecx = ecx;
  if (__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) != 0) {
    cpu.leaf7Ebx = ebx;
    const uint32_t lastSubleaf = eax;
    if (lastSubleaf >= 1 && __get_cpuid_count(7, 1, &eax, &ebx, &ecx, &edx) != 0) cpu.leaf7Subleaf1Eax = eax;
  }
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
  if (registers[0] >= 1) {
    __cpuidex(registers, 7, 1);
    cpu.leaf7Subleaf1Eax = registers[0];
  }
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

std::vector<Kernel> kernelsOfThisMachine() {
#if defined(RAPTOR_X64)
  return kernelsFor(readCpu());
#elif defined(RAPTOR_ARM64)
  return {neonKernel(), kPortableKernel};
#else
  return {kPortableKernel};
#endif
}

}  // namespace

bool supportsPclmul(const CpuReport& cpu) {
  return (cpu.leaf1Ecx & kPclmul) != 0;
}

bool supportsAvx2(const CpuReport& cpu) {
  return (cpu.leaf1Ecx & kOsXsave) != 0 && (cpu.leaf1Ecx & kAvx) != 0 && (cpu.leaf7Ebx & kAvx2) != 0 &&
         (cpu.xcr0 & kSseAndAvxState) == kSseAndAvxState;
}

// macOS sets these bits of XCR0 only once a thread has used the registers, so it usually gets no AVX-512.
bool supportsAvx512(const CpuReport& cpu) {
  return supportsAvx2(cpu) && (cpu.leaf7Ebx & kAvx512F) != 0 && (cpu.xcr0 & kAvx512State) == kAvx512State;
}

#ifdef RAPTOR_X64
std::vector<Kernel> kernelsFor(const CpuReport& cpu) {
  std::vector<Kernel> kernels;
  if (supportsAvx2(cpu)) kernels.push_back(kAvx2Kernel);
  if (supportsAvx512(cpu)) {
    // AVX-VNNI came with Zen 5 and Sapphire Rapids. Intel's earlier processors lower their clock for 512-bit
    // instructions, and Zen 4 runs each as two halves.
    const bool isFaster = (cpu.leaf7Subleaf1Eax & kAvxVnni) != 0;
    kernels.insert(isFaster ? kernels.begin() : kernels.end(), kAvx512Kernel);
  }
  if (supportsPclmul(cpu)) {
    for (Kernel& kernel : kernels) kernel.updateCrc32 = crc32ByPclmul;
  }
  kernels.push_back(kPortableKernel);
  return kernels;
}
#endif

std::vector<const Kernel*> supportedKernels() {
  static const std::vector<Kernel> kernels = kernelsOfThisMachine();
  std::vector<const Kernel*> pointers;
  pointers.reserve(kernels.size());
  for (const Kernel& kernel : kernels) pointers.push_back(&kernel);
  return pointers;
}

}  // namespace raptor
