// The loops of a kernel, written once over its Unit. A kernel's file includes this after it defines
// RAPTOR_TARGET, the attribute that enables its instructions on these functions alone.
#pragma once

#include <cstring>

#include "kernels/crc32.h"
#include "kernels/kernel.h"

#ifdef __GNUC__
#define RAPTOR_UNROLLED _Pragma("GCC unroll 16")
#define RAPTOR_PREFETCH(address) __builtin_prefetch(address)
#else
#define RAPTOR_UNROLLED
#define RAPTOR_PREFETCH(address)
#endif

namespace raptor {

// N units in registers. The last lies at byte `last`, where it may overlap the one before: that covers any
// width with no scalar tail. A sum costs one store, however many operands it has.
template <typename Unit, size_t N>
struct Sum {
  static constexpr size_t kUnit = sizeof(Unit);
  Unit units[N];

  RAPTOR_TARGET void clear() {
    RAPTOR_UNROLLED
    for (size_t i = 0; i < N; ++i) units[i] = Unit::zero();
  }

  RAPTOR_TARGET void add(const uint8_t* source, size_t last = (N - 1) * kUnit) {
    RAPTOR_UNROLLED
    for (size_t i = 0; i < N; ++i) units[i] = units[i].plus(source + (i + 1 < N ? i * kUnit : last));
  }

  RAPTOR_TARGET void store(uint8_t* target, size_t last = (N - 1) * kUnit) const {
    RAPTOR_UNROLLED
    for (size_t i = 0; i < N; ++i) units[i].store(target + (i + 1 < N ? i * kUnit : last));
  }

  RAPTOR_TARGET void addInto(uint8_t* target) const {
    RAPTOR_UNROLLED
    for (size_t i = 0; i < N; ++i) units[i].plus(target + i * kUnit).store(target + i * kUnit);
  }
};

template <size_t Bytes>
inline void prefetchLines(const uint8_t* first) {
  RAPTOR_UNROLLED
  for (size_t line = 0; line < Bytes; line += 64) RAPTOR_PREFETCH(first + line);
}

template <typename Unit, size_t N>
RAPTOR_TARGET void runStrip(const Strip& strip) {
  constexpr size_t kUnit = sizeof(Unit);
  if constexpr (N > 1) {
    if (strip.bytes <= (N - 1) * kUnit) return runStrip<Unit, N - 1>(strip);
  }
  constexpr size_t kSlotBytes = N * kUnit;
  constexpr ptrdiff_t kAhead = kPrefetchDistance;
  const size_t offset = strip.offset;
  const size_t last = strip.bytes - kUnit;
  const uint8_t* const* input = strip.inputOperands;
  const uint16_t* slot = strip.slotOperands.data();
  const uint16_t* const allSlotsEnd = slot + strip.slotOperands.size();
  const Operation* const operationsEnd = strip.operations.data() + strip.operations.size();
  uint8_t* const slots = strip.slots;

  for (const Operation& operation : strip.operations) {
    Sum<Unit, N> sum;
    sum.clear();
    const uint16_t* const slotsEnd = slot + operation.slots;
    if (operation.target == Target::kRunningSum) {
      for (; slot != slotsEnd; slot += 2) {
        sum.add(slots + slot[0] * kSlotBytes);
        sum.addInto(slots + slot[1] * kSlotBytes);
      }
      continue;
    }
    for (const uint8_t* const* inputsEnd = input + operation.inputs; input != inputsEnd; ++input) {
      const uint8_t* ahead = input[kPrefetchDistance] + offset;
      prefetchLines<kSlotBytes - kUnit>(ahead);
      RAPTOR_PREFETCH(ahead + last + kUnit - 1);
      sum.add(*input + offset, last);
    }
    if (strip.prefetchSlots && allSlotsEnd - slotsEnd > kAhead && operationsEnd - &operation > kAhead) {
      const Operation& later = (&operation)[kAhead];
      if (later.target == Target::kSlot) prefetchLines<kSlotBytes>(slots + later.destination * kSlotBytes);
      for (; slot != slotsEnd; ++slot) {
        prefetchLines<kSlotBytes>(slots + slot[kAhead] * kSlotBytes);
        sum.add(slots + *slot * kSlotBytes);
      }
    }
    for (; slot != slotsEnd; ++slot) sum.add(slots + *slot * kSlotBytes);
    if (operation.target == Target::kSlot) {
      sum.store(slots + operation.destination * kSlotBytes);
    } else {
      sum.store(strip.outputs + operation.destination * strip.outputStride + offset, last);
    }
  }
}

template <typename Unit, size_t N>
RAPTOR_TARGET void sumSymbols(std::span<const uint8_t* const> sources, uint8_t* target, size_t width) {
  constexpr size_t kStep = N * sizeof(Unit);
  if (width >= kStep) {
    for (size_t next = 0; next < width; next += kStep) {
      const size_t offset = next + kStep <= width ? next : width - kStep;
      Sum<Unit, N> sum;
      sum.clear();
      for (const uint8_t* source : sources) sum.add(source + offset);
      sum.store(target + offset);
    }
  } else if constexpr (N > 1) {
    sumSymbols<Unit, N / 2>(sources, target, width);
  } else {
    std::memset(target, 0, width);
    for (const uint8_t* source : sources) {
      for (size_t i = 0; i < width; ++i) target[i] ^= source[i];
    }
  }
}

template <typename Unit, size_t N>
constexpr Kernel makeKernel(const char* name, const Kernel* narrower = nullptr) {
  return {name, sizeof(Unit), N, runStrip<Unit, N>, sumSymbols<Unit, N>, crc32ByTables, narrower};
}

}  // namespace raptor
