#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "core/schedule.h"

#if defined(__x86_64__) || defined(_M_X64)
#define RAPTOR_X64 1
#elif defined(__aarch64__) || defined(_M_ARM64)
#define RAPTOR_ARM64 1
#endif

namespace raptor {

// Inputs are prefetched this many operands ahead, so the list of operands has as many spare entries.
constexpr size_t kPrefetchDistance = 8;

// One pass of a schedule over bytes [offset, offset + bytes) of every symbol.
struct Strip {
  std::span<const Operation> operations;
  const uint8_t* const* inputOperands;
  std::span<const uint16_t> slotOperands;
  uint8_t* slots;
  bool prefetchSlots;
  uint8_t* outputs;
  size_t outputStride;
  size_t offset;
  size_t bytes;  // from one unit to the kernel's stripUnits, not necessarily whole
};

struct Kernel {
  const char* name;
  size_t unit;        // it reads and writes this many bytes at a time
  size_t stripUnits;  // as many as its registers hold, and at least 3
  void (*runStrip)(const Strip& strip);
  // target = the XOR of the sources, none of which it overlaps
  void (*sumSymbols)(std::span<const uint8_t* const> sources, uint8_t* target, size_t width);
  // One of those in crc32.h
  uint32_t (*updateCrc32)(uint32_t crc, const uint8_t* bytes, size_t length);
  // If there is one, it takes the symbols that are narrower than a unit.
  const Kernel* narrower;
};

extern const Kernel kPortableKernel;
#ifdef RAPTOR_X64
extern const Kernel kAvx2Kernel;
extern const Kernel kAvx512Kernel;
#endif
#ifdef RAPTOR_ARM64
extern const Kernel kNeonKernel;
#endif

}  // namespace raptor
