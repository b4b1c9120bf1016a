#pragma once

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <span>

namespace raptor::udp {

// Starts each record in a ring. `length` bytes follow, and then `noteLength` more.
struct Record {
  // The datagrams lie end to end. Each has `size` bytes, except that the last may be shorter.
  uint32_t length;
  uint32_t size;
  uint32_t noteLength;

  size_t count() const { return (length + size - 1) / size; }
  size_t totalBytes() const { return sizeof(Record) + length + noteLength; }
};

// A queue of bytes from one thread to another. Whatever is reserved at once stays in one piece.
class Ring {
 public:
  explicit Ring(std::span<uint8_t> memory) : memory_(memory) {}

  // Empty if there is no room. The bytes can be read after `commit`.
  std::span<uint8_t> reserve(size_t length) {
    const std::lock_guard lock(mutex_);
    // Starting again at the front keeps to memory that is mapped and in cache.
    if (!isWrapped_ && read_ == write_) read_ = write_ = 0;
    if (!isWrapped_ && write_ + length > memory_.size() && length <= read_) {
      isWrapped_ = true;
      end_ = write_;
      write_ = 0;
    }
    if (write_ + length > (isWrapped_ ? read_ : memory_.size())) return {};
    return memory_.subspan(write_, length);
  }

  void commit(size_t length) {
    const std::lock_guard lock(mutex_);
    write_ += length;
  }

  // The oldest bytes. They stay valid until they are released.
  std::span<uint8_t> readable() {
    const std::lock_guard lock(mutex_);
    if (isWrapped_ && read_ == end_) {
      isWrapped_ = false;
      read_ = 0;
    }
    return memory_.subspan(read_, (isWrapped_ ? end_ : write_) - read_);
  }

  void release(size_t length) {
    const std::lock_guard lock(mutex_);
    read_ += length;
  }

  size_t used() {
    const std::lock_guard lock(mutex_);
    return isWrapped_ ? end_ - read_ + write_ : write_ - read_;
  }

 private:
  std::span<uint8_t> memory_;
  std::mutex mutex_;
  size_t read_ = 0;
  size_t write_ = 0;
  // While the writer is back at the front, the older bytes end at `end_`.
  bool isWrapped_ = false;
  size_t end_ = 0;
};

}  // namespace raptor::udp
