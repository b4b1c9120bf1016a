#ifdef __linux__
#include "udp/writer.h"

#include <poll.h>

#include <cerrno>
#include <chrono>
#include <cstring>
#include <stdexcept>
#include <utility>

namespace raptor::udp {
namespace {

using Seconds = std::chrono::duration<double>;

double now() {
  return Seconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// Calls `take` with the record and the start of each run of datagrams that can be segments of one message.
template <typename Take>
void forEachRun(std::span<const uint32_t> ends, Take take) {
  uint32_t start = 0;
  for (size_t i = 0; i < ends.size(); start = ends[i++]) {
    const uint32_t size = ends[i] - start;
    while (i + 1 < ends.size() && (ends[i] - start) % size == 0 && ends[i + 1] - ends[i] <= size) ++i;
    take(Record{ends[i] - start, size, 0}, start);
  }
}

}  // namespace

Writer::Writer(Socket socket, const Address& to, double bytesPerSecond, size_t queueBytes)
    : socket_(std::move(socket)),
      to_(to),
      memory_(new uint8_t[queueBytes]),
      ring_({memory_.get(), queueBytes}),
      isSegmenting_(socket_.canSegment()),
      pacer_(bytesPerSecond) {
  pacer_.restart(now());
  thread_ = std::thread([this] { run(); });
}

Writer::~Writer() {
  {
    const std::lock_guard lock(mutex_);
    isStopping_ = true;
  }
  changed_.notify_one();
  stop_.raise();
  thread_.join();
}

bool Writer::queue(std::span<const uint8_t> bytes, std::span<const uint32_t> ends) {
  uint32_t length = 0;
  for (const uint32_t end : ends) {
    if (end <= length || end > bytes.size())
      throw std::invalid_argument("the ends must rise within the bytes");
    length = end;
  }
  if (length == 0) return true;
  size_t total = 0;
  forEachRun(ends, [&total](const Record& record, uint32_t) { total += record.totalBytes(); });
  uint8_t* next = ring_.reserve(total).data();
  if (next == nullptr) return false;
  forEachRun(ends, [&](const Record& record, uint32_t start) {
    std::memcpy(next, &record, sizeof(record));
    std::memcpy(next + sizeof(record), &bytes[start], record.length);
    next += record.totalBytes();
  });
  const std::lock_guard lock(mutex_);
  ring_.commit(total);
  if (status_.queuedBytes == 0) changed_.notify_one();
  status_.queuedBytes += length;
  return true;
}

void Writer::restartPace() {
  const std::lock_guard lock(mutex_);
  pacer_.restart(now());
}

void Writer::discard() {
  const std::lock_guard lock(mutex_);
  isDiscarding_ = status_.queuedBytes > 0;
  changed_.notify_one();
}

WriterStatus Writer::status() {
  const std::lock_guard lock(mutex_);
  WriterStatus status = status_;
  status.secondsAhead = std::max(0.0, pacer_.nextAt() - now()) + pacer_.secondsOf(status.queuedBytes);
  status.isSegmenting = isSegmenting_;
  status_.failure = 0;
  return status;
}

void Writer::run() {
  Burst burst(to_);
  std::unique_lock lock(mutex_);
  while (!isStopping_) {
    const std::span<uint8_t> records = ring_.readable();
    const double time = now();
    if (records.empty()) {
      if (std::exchange(isDiscarding_, false)) status_.queuedBytes = 0;
      changed_.wait(lock);
    } else if (isDiscarding_) {
      ring_.release(records.size());
      recordOffset_ = 0;
    } else if (time < pacer_.nextAt()) {
      changed_.wait_for(lock, Seconds(pacer_.nextAt() - time));
    } else {
      const double allowance = pacer_.allowance(time);
      lock.unlock();
      burst.fill(records, recordOffset_, allowance, isSegmenting_);
      int failure = 0;
      const auto done = burst.messages().first(send(burst, failure));
      lock.lock();
      if (failure != 0) status_.failure = failure;
      for (const Burst::Message& message : done) {
        pacer_.count(message.bytes.iov_len, time);
        status_.datagrams += message.datagrams;
        status_.bytes += message.bytes.iov_len;
        status_.queuedBytes -= message.bytes.iov_len;
      }
      if (done.empty()) continue;
      ring_.release(done.back().nextRecord);
      recordOffset_ = done.back().nextOffset;
    }
  }
}

size_t Writer::send(Burst& burst, int& failure) {
  // It fails only for the first message. A later one's error comes again when that is the first
  // (sendmmsg(2)).
  const int count = sendmmsg(socket_.descriptor(), burst.headers(), burst.messages().size(), 0);
  if (count >= 0) return static_cast<size_t>(count);
  const int error = errno;
  if (error == EAGAIN) stop_.waitFor(socket_, POLLOUT);
  if (error == EAGAIN || error == EINTR) return 0;
  // udp_send_skb gives EIO for IPsec or a device without checksum offload, and EINVAL or EMSGSIZE for a
  // segment above the MTU. It has sent nothing, and the same datagrams can go one by one.
  if (burst.messages().front().datagrams > 1 && (error == EIO || error == EINVAL || error == EMSGSIZE)) {
    isSegmenting_ = false;
    return 0;
  }
  failure = error;
  return 1;
}

}  // namespace raptor::udp
#endif
