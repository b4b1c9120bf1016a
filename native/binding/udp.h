#pragma once

#include <napi.h>

namespace raptor {

// Adds `udp`, which lib/flute/udp/native-path.ts describes. Only Linux has it.
void defineUdp(Napi::Object exports);

}  // namespace raptor
