#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <thread>

#include "udp/ring.h"
#include "udp/socket.h"

namespace raptor::udp {

struct ReaderCounts {
  uint64_t datagrams;
  // The kernel queues and drops whole messages, each of which may hold many datagrams.
  uint64_t messages;
  uint64_t droppedInRing;
};

// Has a thread that does nothing but read a socket into a ring. A record's note is its source's address, as
// text.
class Reader {
 public:
  // `onReadable` is called on the thread when a record comes, once after each time that `readable` was empty.
  Reader(Socket socket, std::span<uint8_t> memory, std::function<void()> onReadable);
  ~Reader();

  // Whole records.
  std::span<uint8_t> readable();
  void release(size_t length) { ring_.release(length); }
  size_t usedBytes() { return ring_.used(); }
  ReaderCounts counts() const { return {datagrams_, messages_, droppedInRing_}; }

 private:
  struct Message;

  void run();
  void store(std::span<const Message> messages);
  void write(const Record& record, std::span<const Message> messages, std::span<uint8_t> room);

  Socket socket_;
  Ring ring_;
  std::function<void()> onReadable_;
  StopSignal stop_;
  std::atomic<bool> isStopping_ = false;
  std::atomic<bool> isAwaited_ = true;
  std::atomic<uint64_t> datagrams_ = 0;
  std::atomic<uint64_t> messages_ = 0;
  std::atomic<uint64_t> droppedInRing_ = 0;
  std::unique_ptr<uint8_t[]> scratch_;
  Address lastSource_;
  std::string lastSourceText_;
  std::thread thread_;
};

}  // namespace raptor::udp
