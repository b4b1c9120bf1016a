#pragma once

#include <cstddef>
#include <cstdint>

#include "core/symbol-rows.h"

namespace raptor {

// The CRC-32 of zlib. Node's own copy is not reachable through Node-API, nor off the JavaScript thread.
uint32_t crc32(const uint8_t* bytes, size_t length);

// Writes each row's CRC to the start of a row of `checksums`, high byte first.
void checksumRows(SymbolRows rows, SymbolRows checksums, size_t width, Share share = {});

}  // namespace raptor
