#include "core/parameters.h"

#include <stdexcept>

namespace raptor {
namespace {

bool isPrime(uint32_t n) {
  for (uint32_t divisor = 2; divisor * divisor <= n; ++divisor) {
    if (n % divisor == 0) return false;
  }
  return true;
}

uint32_t primeFrom(uint32_t n) {
  while (!isPrime(n)) ++n;
  return n;
}

uint32_t choose(uint32_t n, uint32_t k) {
  uint32_t ways = 1;
  for (uint32_t i = 1; i <= k; ++i) ways = ways * (n - k + i) / i;
  return ways;
}

}  // namespace

Parameters codeParameters(uint32_t K) {
  if (K < 1 || K > kMaxSourceSymbols) throw std::invalid_argument("K must be 1 to 8192");
  uint32_t X = 1;
  while (X * (X - 1) < 2 * K) ++X;
  const uint32_t S = primeFrom((K + 99) / 100 + X);
  uint32_t H = 1;
  while (choose(H, (H + 1) / 2) < K + S) ++H;
  const uint32_t L = K + S + H;
  return {K, S, H, L, primeFrom(L)};
}

}  // namespace raptor
