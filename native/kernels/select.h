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
};

// AVX2 needs the instructions, and a system that saves the wide registers.
bool supportsAvx2(const CpuReport& cpu);
bool supportsPclmul(const CpuReport& cpu);

// The kernels that this machine can run, fastest first, each with the fastest CRC that it can use.
std::vector<const Kernel*> supportedKernels();

}  // namespace raptor
