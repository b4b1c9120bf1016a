#pragma once

#include <algorithm>
#include <cstddef>

namespace raptor::udp {

// Says when datagrams may go, and how many at once. Times are in seconds. lib/flute/udp/pacer.ts is its twin.
class Pacer {
 public:
  static constexpr double kLongestBurst = 0.001;
  // After a stall, the sender catches up on at most this much time, at this multiple of the rate.
  static constexpr double kMostCatchUp = 0.5;
  static constexpr double kPeakFactor = 1.25;

  explicit Pacer(double bytesPerSecond) : rate_(bytesPerSecond) {}

  // Forgets the past, so that nothing is caught up on or waited for.
  void restart(double now) { due_ = earliest_ = now; }

  double secondsOf(size_t bytes) const { return static_cast<double>(bytes) / rate_; }

  // When the next burst is to go. Waiting for half of the longest one leaves the other half for waking late.
  double nextAt() const { return std::max(due_, earliest_); }

  // How many bytes may go at `now`, which is not before `nextAt`. One datagram may always go.
  double allowance(double now) const {
    const double seconds = std::min(now - due_, kPeakFactor * (now - earliest_)) + kLongestBurst / 2;
    return rate_ * std::min(seconds, kLongestBurst);
  }

  void count(size_t bytes, double now) {
    due_ = std::max(due_, now - kMostCatchUp) + secondsOf(bytes);
    earliest_ = std::max(earliest_, now - kLongestBurst / 2 / kPeakFactor) + secondsOf(bytes) / kPeakFactor;
  }

 private:
  double rate_;
  // When the next datagram may go at the normal rate, and at the peak rate.
  double due_ = 0;
  double earliest_ = 0;
};

}  // namespace raptor::udp
