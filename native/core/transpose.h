#pragma once

#include <cstddef>

#include "core/symbol-rows.h"

namespace raptor {

// Copies the j-th `width` bytes of from[i] to the i-th `width` bytes of to[j].
void transposeRows(SymbolRows from, SymbolRows to, size_t width, Share share = {});

}  // namespace raptor
