#pragma once

#include <array>
#include <span>

#include "udp/socket.h"

namespace raptor::udp {

// The messages of one call of sendmmsg, cut from a ring's records.
class Burst {
 public:
  struct Message {
    iovec bytes;
    uint32_t datagrams;
    // Where the rest of the queue starts: a record, and a place among its datagrams.
    size_t nextRecord;
    size_t nextOffset;
    alignas(cmsghdr) std::array<uint8_t, CMSG_SPACE(sizeof(uint16_t))> control;
  };

  explicit Burst(const Address& to) : to_(to) {}

  // Takes at most `allowance` bytes, or else one datagram, from `offset` in the first record's datagrams on.
  void fill(std::span<uint8_t> records, size_t offset, double allowance, bool isSegmenting);

  std::span<const Message> messages() const { return {messages_.data(), count_}; }
  mmsghdr* headers() { return headers_.data(); }

 private:
  static constexpr size_t kMostMessages = 256;

  void add(const Message& message, uint16_t size);

  Address to_;
  std::array<Message, kMostMessages> messages_{};
  std::array<mmsghdr, kMostMessages> headers_{};
  size_t count_ = 0;
};

}  // namespace raptor::udp
