#pragma once

#include <cstdint>
#include <vector>

#include "kernels/kernel.h"

namespace raptor {

// What an x64 processor and its operating system report.
struct CpuReport {
  uint32_t leaf1Ecx;
  uint32_t leaf7Ebx;
  uint64_t xcr0;
  uint32_t leaf7Subleaf1Eax = 0;
};

// AVX2 and AVX-512 need the instructions, and a system that saves the wide registers.
bool supportsAvx2(const CpuReport& cpu);
bool supportsAvx512(const CpuReport& cpu);
bool supportsPclmul(const CpuReport& cpu);

#ifdef RAPTOR_X64
// What `supportedKernels` gives on such a processor.
std::vector<Kernel> kernelsFor(const CpuReport& cpu);
#endif

// The kernels that this machine can run, fastest first, each with the fastest CRC that it can use.
std::vector<const Kernel*> supportedKernels();

}  // namespace raptor
