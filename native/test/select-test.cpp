#include "kernels/select.h"

#include <gtest/gtest.h>

#include <string>

#include "kernels/crc32.h"

namespace raptor {
namespace {

#ifdef RAPTOR_X64
constexpr uint32_t kLeaf1 = 3U << 27 | 1U << 1;  // AVX, OSXSAVE and PCLMULQDQ
constexpr uint32_t kAvx2 = 1U << 5;
constexpr uint32_t kAvx512F = 1U << 16;
constexpr uint32_t kAvxVnni = 1U << 4;
constexpr uint32_t kAvx512Bf16 = 1U << 5;
constexpr CpuReport kZen5{kLeaf1, kAvx2 | kAvx512F, 0xe7, kAvxVnni | kAvx512Bf16};

std::string namesFor(const CpuReport& cpu) {
  std::string names;
  for (const Kernel& kernel : kernelsFor(cpu)) names.append(names.empty() ? "" : " ").append(kernel.name);
  return names;
}

TEST(Select, Avx512ComesFirstOnlyWhereItIsFaster) {
  constexpr CpuReport kSkylakeServer{kLeaf1, kAvx2 | kAvx512F, 0xe7, 0};
  constexpr CpuReport kZen4{kLeaf1, kAvx2 | kAvx512F, 0xe7, kAvx512Bf16};
  EXPECT_EQ(namesFor(kZen5), "avx512 avx2 portable");
  EXPECT_EQ(namesFor(kSkylakeServer), "avx2 avx512 portable");
  EXPECT_EQ(namesFor(kZen4), "avx2 avx512 portable");
}

TEST(Select, Avx512NeedsTheInstructionsAndTheSystem) {
  constexpr CpuReport kAlderLake{kLeaf1, kAvx2, 7, kAvxVnni};
  EXPECT_EQ(namesFor(kAlderLake), "avx2 portable");
  EXPECT_EQ(namesFor({kLeaf1, kAvx2, 0xe7, kAvxVnni}), "avx2 portable");
  for (const uint64_t xcr0 : {0x07, 0x67, 0xa7, 0xc7}) {
    EXPECT_EQ(namesFor({kLeaf1, kAvx2 | kAvx512F, xcr0, kAvxVnni}), "avx2 portable") << xcr0;
  }
  // Its narrow symbols go to the AVX2 kernel.
  EXPECT_EQ(namesFor({kLeaf1, kAvx512F, 0xe7, kAvxVnni}), "portable");
}

TEST(Select, TheWideKernelsUsePclmulOnlyIfItIsThere) {
  CpuReport without = kZen5;
  without.leaf1Ecx &= ~(1U << 1);
  for (const size_t index : {0, 1}) {
    EXPECT_EQ(kernelsFor(kZen5)[index].updateCrc32, crc32ByPclmul);
    EXPECT_EQ(kernelsFor(without)[index].updateCrc32, crc32ByTables);
  }
}
#endif

TEST(Select, Avx2NeedsTheInstructionsAndTheSystem) {
  constexpr uint32_t kAvxWithXsave = 3U << 27;
  EXPECT_TRUE(supportsAvx2({kAvxWithXsave, 1U << 5, 7}));
  EXPECT_FALSE(supportsAvx2({kAvxWithXsave, 0, 7}));
  EXPECT_FALSE(supportsAvx2({kAvxWithXsave, 1U << 5, 3}));
  EXPECT_FALSE(supportsAvx2({1U << 28, 1U << 5, 7}));
}

#ifdef RAPTOR_ARM64
TEST(Select, Arm64RunsNeon) {
  EXPECT_STREQ(supportedKernels().front()->name, "neon");
}
#endif

}  // namespace
}  // namespace raptor
