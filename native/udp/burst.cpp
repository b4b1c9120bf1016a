#ifdef __linux__
#include "udp/burst.h"

#include <netinet/in.h>

#include <algorithm>
#include <cstring>

#include "udp/ring.h"

namespace raptor::udp {
namespace {

// UDP_MAX_SEGMENTS is 64 or more, and the oldest kernels count the UDP header's bytes against it.
constexpr size_t kMostSegments = 63;
// A message must fit one IP packet before it is cut up: 65,535 bytes, less the headers of IPv6 and UDP.
constexpr size_t kMostMessageBytes = 65487;

}  // namespace

void Burst::fill(std::span<uint8_t> records, size_t offset, double allowance, bool isSegmenting) {
  size_t left = static_cast<size_t>(std::clamp(allowance, 0.0, static_cast<double>(records.size())));
  count_ = 0;
  for (size_t at = 0; at < records.size() && count_ < kMostMessages;) {
    Record record{};
    std::memcpy(&record, &records[at], sizeof(record));
    if (count_ > 0 && left < record.size) return;
    const size_t fitting = std::min(left, kMostMessageBytes) / record.size;
    const size_t most = std::clamp<size_t>(fitting, 1, isSegmenting ? kMostSegments : 1);
    const size_t length = std::min<size_t>(most * record.size, record.length - offset);
    const iovec bytes{&records[at + sizeof(record) + offset], length};
    left -= std::min(left, length);
    offset += length;
    if (offset == record.length) {
      at += record.totalBytes();
      offset = 0;
    }
    const auto datagrams = static_cast<uint32_t>((length + record.size - 1) / record.size);
    add({bytes, datagrams, at, offset, {}}, static_cast<uint16_t>(record.size));
  }
}

void Burst::add(const Message& message, uint16_t size) {
  Message& kept = messages_[count_] = message;
  msghdr& header = headers_[count_++].msg_hdr = {};
  header.msg_name = &to_.storage;
  header.msg_namelen = to_.length;
  header.msg_iov = &kept.bytes;
  header.msg_iovlen = 1;
  if (message.datagrams == 1) return;
  header.msg_control = kept.control.data();
  header.msg_controllen = kept.control.size();
  auto* control = reinterpret_cast<cmsghdr*>(kept.control.data());
  control->cmsg_level = IPPROTO_UDP;
  control->cmsg_type = kUdpSegment;
  control->cmsg_len = CMSG_LEN(sizeof(size));
  std::memcpy(CMSG_DATA(control), &size, sizeof(size));
}

}  // namespace raptor::udp
#endif
