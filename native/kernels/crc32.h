// The CRC-32 of zlib. Node's own copy is not reachable through Node-API, nor off the JavaScript thread.
#pragma once

#include <cstddef>
#include <cstdint>

#include "kernels/kernel.h"

namespace raptor {

// Multiplies a register by x, modulo the polynomial. Its highest bit is the coefficient of 1.
constexpr uint32_t timesX(uint32_t crc) {
  return crc >> 1 ^ ((crc & 1) != 0 ? 0xedb88320 : 0);
}

// Each takes bytes into a register, without the inversions at the start and the end.
uint32_t crc32ByTables(uint32_t crc, const uint8_t* bytes, size_t length);
#ifdef RAPTOR_X64
uint32_t crc32ByPclmul(uint32_t crc, const uint8_t* bytes, size_t length);
#endif
#if defined(RAPTOR_ARM64) && defined(__GNUC__)
uint32_t crc32ByArm(uint32_t crc, const uint8_t* bytes, size_t length);
#endif

}  // namespace raptor
