#include <gtest/gtest.h>

#include <array>
#include <cstring>
#include <stdexcept>

#include "kernels/select.h"
#include "test/reference.h"

#define RAPTOR_TARGET
#include "kernels/loops.h"

namespace raptor::test {
namespace {

std::shared_ptr<Code> rfcCode(uint32_t K) {
  return std::make_shared<Code>(rfcTriples(K, 0, K));
}

// The shape of the AVX-512 kernel in plain C++, so that every machine tests the loops with its unit.
struct WideUnit {
  std::array<uint64_t, 8> words;

  static WideUnit zero() { return {}; }
  WideUnit plus(const uint8_t* source) const {
    WideUnit sum{};
    std::memcpy(sum.words.data(), source, sizeof(words));
    xorWords(sum.words.data(), words.data(), words.size());
    return sum;
  }
  void store(uint8_t* target) const { std::memcpy(target, words.data(), sizeof(words)); }
};

std::vector<const Kernel*> testedKernels() {
  static constexpr Kernel kWide = makeKernel<WideUnit, 5>("wide", &kPortableKernel);
  std::vector<const Kernel*> kernels = supportedKernels();
  kernels.push_back(&kWide);
  return kernels;
}

class Codec : public testing::TestWithParam<const Kernel*> {};

INSTANTIATE_TEST_SUITE_P(Kernels, Codec, testing::ValuesIn(testedKernels()),
                         [](const auto& each) { return each.param->name; });

TEST_P(Codec, MatchesAPublishedVector) {
  Bytes source = pattern(160, 2);
  const Schedule schedule = scheduleFor(Planner(rfcCode(10), Bytes(10, 1), {}), rfcTriples(10, 10, 1));
  const Bytes expected{0xea, 0x0a, 0x22, 0x58, 0x4f, 0x65, 0x7f, 0x9d,
                       0x8c, 0xba, 0xda, 0xf2, 0x28, 0xdf, 0x75, 0x0c};
  EXPECT_EQ(run(*GetParam(), schedule, source, 16), expected);
}

TEST_P(Codec, EncodesAtEveryWidthAndInShares) {
  constexpr uint32_t K = 20;
  const std::vector<Triple> repair = rfcTriples(K, K, 70);
  const Schedule schedule = scheduleFor(Planner(rfcCode(K), Bytes(K, 1), {}), repair);
  for (size_t T = 1; T <= 800; ++T) {
    const ReferenceBlock block(K, T, 1);
    const Bytes expected = block.symbols(repair);
    Bytes source = block.symbols(rfcTriples(K, 0, K));
    ASSERT_EQ(run(*GetParam(), schedule, source, T, 1 + T % 3), expected) << "T = " << T;

    const Parameters parameters = codeParameters(K);
    Bytes intermediate = block.intermediate();
    Bytes outputs(expected.size(), 0xff);
    encodeSymbols(*GetParam(), parameters, {intermediate.data(), T, parameters.L}, repair,
                  {outputs.data(), T, repair.size()}, T);
    ASSERT_EQ(outputs, expected) << "T = " << T;
  }
}

TEST_P(Codec, DecodesAnyNumberOfLosses) {
  constexpr size_t T = 77;
  for (const uint32_t K : {4U, 100U, 1000U, 8192U}) {
    const ReferenceBlock block(K, T, K);
    for (const uint32_t lost : {1U, K / 100 + 1, K / 10 + 1, K}) {
      Bytes present(K, 1);
      std::fill_n(present.begin(), lost, 0);
      Planner planner(rfcCode(K), present, rfcTriples(K, K, lost));
      uint32_t next = K + lost;
      for (; planner.deficit() > 0; ++next) planner.add(rfcTriples(K, next, 1).front(), next);
      Bytes inputs = block.symbols(rfcTriples(K, 0, next));
      std::fill_n(inputs.begin(), lost * T, 0xff);
      const std::vector<Triple> wanted = rfcTriples(K, 0, lost);
      ASSERT_TRUE(run(*GetParam(), scheduleFor(planner, wanted), inputs, T) == block.symbols(wanted))
          << "K = " << K << ", lost = " << lost;
    }
  }
}

TEST_P(Codec, CancelsAColumnThatIsMetTwice) {
  const ReferenceBlock block(4, 32, 0);
  Bytes source = block.symbols(rfcTriples(4, 0, 4));
  std::vector<Triple> wanted;
  for (uint16_t d = 0; d <= kMaxDegree; ++d) wanted.push_back({d, 3, 15});
  const Schedule schedule = scheduleFor(Planner(rfcCode(4), Bytes(4, 1), {}), wanted);
  EXPECT_EQ(run(*GetParam(), schedule, source, 32), block.symbols(wanted));
}

TEST(Planner, RefusesWhatItCannotDo) {
  EXPECT_THROW(codeParameters(8193), std::invalid_argument);
  EXPECT_THROW(Planner(rfcCode(10), Bytes(9, 1), {}), std::invalid_argument);
  Planner planner(rfcCode(10), Bytes(10, 0), {});
  EXPECT_EQ(planner.deficit(), 10U);
  EXPECT_THROW(planner.add({2, 0, 1}, 10), std::invalid_argument);
  EXPECT_THROW(scheduleFor(planner, rfcTriples(10, 0, 1)), std::invalid_argument);
}

}  // namespace
}  // namespace raptor::test
