#pragma once

#include <cstdint>

namespace raptor {

constexpr uint32_t kMaxSourceSymbols = 8192;

// The sizes of the code for K source symbols (RFC 5053 §5.4.2.3).
struct Parameters {
  uint32_t K;
  uint32_t S;       // LDPC symbols
  uint32_t H;       // Half symbols, 16 at most
  uint32_t L;       // intermediate symbols: K + S + H
  uint32_t Lprime;  // the least prime that is L or more
};

// Throws std::invalid_argument unless K is 1 to kMaxSourceSymbols.
Parameters codeParameters(uint32_t K);

}  // namespace raptor
