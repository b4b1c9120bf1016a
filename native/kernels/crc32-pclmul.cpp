#include "kernels/crc32.h"

#ifdef RAPTOR_X64
#include <immintrin.h>

#ifdef __GNUC__
#define RAPTOR_TARGET __attribute__((target("pclmul")))
#else
#define RAPTOR_TARGET
#endif

namespace raptor {
namespace {

constexpr size_t kLane = 16;
constexpr size_t kLanes = 4;

// x to a power, shifted by one because a carry-less product of reflected numbers ends one bit short.
constexpr int64_t power(size_t exponent) {
  uint32_t value = 1U << 31;
  for (size_t i = 0; i < exponent; ++i) value = timesX(value);
  return int64_t{value} << 1;
}

RAPTOR_TARGET __m128i load(const uint8_t* bytes) {
  return _mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes));
}

// Moves a lane's effect on the CRC onto the lane that lies kDistance bytes later.
template <size_t kDistance>
RAPTOR_TARGET __m128i fold(__m128i lane, __m128i later) {
  constexpr int64_t kLow = power(8 * kDistance + 32);
  constexpr int64_t kHigh = power(8 * kDistance - 32);
  const __m128i factors = _mm_set_epi64x(kHigh, kLow);
  return _mm_xor_si128(_mm_xor_si128(_mm_clmulepi64_si128(lane, factors, 0x00), later),
                       _mm_clmulepi64_si128(lane, factors, 0x11));
}

}  // namespace

RAPTOR_TARGET uint32_t crc32ByPclmul(uint32_t crc, const uint8_t* bytes, size_t length) {
  constexpr size_t kStep = kLanes * kLane;
  if (length < kStep) return crc32ByTables(crc, bytes, length);
  __m128i lanes[kLanes];
  for (size_t i = 0; i < kLanes; ++i) lanes[i] = load(bytes + i * kLane);
  lanes[0] = _mm_xor_si128(lanes[0], _mm_cvtsi32_si128(static_cast<int>(crc)));
  size_t done = kStep;
  for (; done + kStep <= length; done += kStep) {
    for (size_t i = 0; i < kLanes; ++i) lanes[i] = fold<kStep>(lanes[i], load(bytes + done + i * kLane));
  }
  __m128i last = lanes[0];
  for (size_t i = 1; i < kLanes; ++i) last = fold<kLane>(last, lanes[i]);
  for (; done + kLane <= length; done += kLane) last = fold<kLane>(last, load(bytes + done));
  uint8_t folded[kLane];
  _mm_storeu_si128(reinterpret_cast<__m128i*>(folded), last);
  return crc32ByTables(crc32ByTables(0, folded, kLane), bytes + done, length - done);
}

}  // namespace raptor
#endif
