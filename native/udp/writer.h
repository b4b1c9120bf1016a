#pragma once

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <span>
#include <thread>

#include "udp/burst.h"
#include "udp/pacer.h"
#include "udp/ring.h"
#include "udp/socket.h"

namespace raptor::udp {

struct WriterStatus {
  // These two count what has left the queue, whether the system took it or not.
  uint64_t datagrams = 0;
  uint64_t bytes = 0;
  uint64_t queuedBytes = 0;
  // How long a datagram that was queued now would wait.
  double secondsAhead = 0;
  // The errno of the latest failure since the status was last asked for, or 0.
  int failure = 0;
  bool isSegmenting = false;
};

// Has a thread that sends queued datagrams at a steady rate.
class Writer {
 public:
  Writer(Socket socket, const Address& to, double bytesPerSecond, size_t queueBytes);
  // What is still queued is not sent.
  ~Writer();

  // Copies datagrams that lie end to end, and end at `ends`. Returns false, with none taken, if there is no
  // room.
  bool queue(std::span<const uint8_t> bytes, std::span<const uint32_t> ends);
  // For when the queue is empty. The next datagram goes at once, and no time is caught up on.
  void restartPace();
  // Drops what has been queued so far. That is done once `queuedBytes` is 0.
  void discard();
  WriterStatus status();

 private:
  void run();
  // Returns how many of the burst's messages are done with.
  size_t send(Burst& burst, int& failure);

  Socket socket_;
  Address to_;
  std::unique_ptr<uint8_t[]> memory_;
  Ring ring_;
  StopSignal stop_;
  // How many bytes of the oldest record's datagrams have been sent.
  size_t recordOffset_ = 0;
  std::atomic<bool> isSegmenting_;

  // It guards the members below.
  std::mutex mutex_;
  std::condition_variable changed_;
  Pacer pacer_;
  WriterStatus status_;
  bool isDiscarding_ = false;
  bool isStopping_ = false;
  std::thread thread_;
};

}  // namespace raptor::udp
