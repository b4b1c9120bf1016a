// RFC 5053 §5.4 to the letter, for the tests to compare with.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "core/code.h"
#include "core/executor.h"
#include "core/planner.h"

namespace raptor::test {

using Bytes = std::vector<uint8_t>;

// Trip[K, X] for X from `first` on.
std::vector<Triple> rfcTriples(uint32_t K, uint32_t first, uint32_t count);

// Byte i is the top byte of (i + seed) · 2654435761, as in test/vectors.
Bytes pattern(size_t length, uint32_t seed);

// Any K symbols and their precode are the intermediate symbols of some block, so this needs no solver.
class ReferenceBlock {
 public:
  ReferenceBlock(uint32_t K, size_t T, uint32_t seed);
  Bytes symbols(std::span<const Triple> triples) const;
  Bytes intermediate() const { return C_; }

 private:
  void add(size_t target, size_t source);

  Parameters parameters_;
  size_t T_;
  Bytes C_;
};

// Outputs 0, 1, 2 and so on.
Schedule scheduleFor(const Planner& planner, std::span<const Triple> wanted);

// The outputs of a schedule on the inputs, run as `shares` separate shares.
Bytes run(const Kernel& kernel, const Schedule& schedule, Bytes& inputs, size_t T, size_t shares = 1);

}  // namespace raptor::test
