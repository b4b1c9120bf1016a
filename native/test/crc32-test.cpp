#include "kernels/crc32.h"

#include <gtest/gtest.h>

#include <random>
#include <string>
#include <vector>

#include "kernels/select.h"

namespace raptor {
namespace {

TEST(Crc32, EveryKernelAgreesWithTheTablesAtEveryLengthAndAlignment) {
  std::mt19937 random(5053);
  for (const Kernel* kernel : supportedKernels()) {
    for (size_t length = 0; length < 1400; ++length) {
      const size_t offset = length % 17;
      std::vector<uint8_t> bytes(offset + length + 1);
      for (uint8_t& byte : bytes) byte = static_cast<uint8_t>(random());
      const auto start = static_cast<uint32_t>(random());
      const uint8_t* first = bytes.data() + offset + 1;
      ASSERT_EQ(kernel->updateCrc32(start, first, length), crc32ByTables(start, first, length))
          << kernel->name << ' ' << length;
    }
  }
}

TEST(Crc32, TheTablesGiveTheCheckValue) {
  const std::string digits = "123456789";
  EXPECT_EQ(~crc32ByTables(UINT32_MAX, reinterpret_cast<const uint8_t*>(digits.data()), digits.size()),
            0xcbf43926);
}

TEST(Crc32, OnlyThePortableKernelUsesTheTablesHere) {
  for (const Kernel* kernel : supportedKernels())
    EXPECT_EQ(kernel->updateCrc32 == crc32ByTables, kernel->name == kPortableKernel.name) << kernel->name;
  EXPECT_TRUE(supportsPclmul({2, 0, 0}));
  EXPECT_FALSE(supportsPclmul({~2U, ~0U, ~0U}));
}

}  // namespace
}  // namespace raptor
