#ifdef __linux__
#include "udp/reader.h"

#include <netinet/in.h>
#include <poll.h>

#include <array>
#include <chrono>
#include <cstring>
#include <memory>

namespace raptor::udp {
namespace {

constexpr size_t kMessagesPerCall = 64;
// No datagram is longer, and nor is a message of coalesced ones. The excess spreads them over the cache.
constexpr size_t kMessageBytes = 65536 + 1344;
constexpr size_t kMostRecordBytes = size_t{1} << 18;
// Being woken for each few datagrams costs more than reading them. Even 208 KiB hold this long at 5 Gbit/s.
constexpr std::chrono::microseconds kGatheringTime{200};

bool isSame(const Address& a, const Address& b) {
  return a.length == b.length && std::memcmp(&a.storage, &b.storage, a.length) == 0;
}

}  // namespace

struct Reader::Message {
  void prepare(msghdr& header) {
    header = {};
    header.msg_name = &source.storage;
    header.msg_namelen = sizeof(source.storage);
    header.msg_iov = &place;
    header.msg_iovlen = 1;
    header.msg_control = control.data();
    header.msg_controllen = control.size();
  }

  void read(mmsghdr& result) {
    source.length = result.msg_hdr.msg_namelen;
    length = size = result.msg_len;
    const cmsghdr* first = CMSG_FIRSTHDR(&result.msg_hdr);
    const bool isCoalesced =
        first != nullptr && first->cmsg_level == IPPROTO_UDP && first->cmsg_type == kUdpGro;
    if (isCoalesced) std::memcpy(&size, CMSG_DATA(first), sizeof(size));
    if (size == 0) size = 1;
    // A datagram that was cut off must not pass for a short one.
    if ((result.msg_hdr.msg_flags & MSG_TRUNC) != 0) length = isCoalesced ? length - length % size : 0;
  }

  bool continues(const Message& before) const {
    return size == before.size && before.length % size == 0 && isSame(source, before.source);
  }

  Address source;
  iovec place{};
  alignas(cmsghdr) std::array<uint8_t, CMSG_SPACE(sizeof(int))> control{};
  uint32_t length = 0;
  uint32_t size = 0;
};

Reader::Reader(Socket socket, std::span<uint8_t> memory, std::function<void()> onReadable)
    : socket_(std::move(socket)), ring_(memory), onReadable_(std::move(onReadable)) {
  socket_.enableCoalescing();
  // Only the pages that datagrams reach are ever mapped.
  scratch_.reset(new uint8_t[kMessagesPerCall * kMessageBytes]);
  thread_ = std::thread([this] { run(); });
}

Reader::~Reader() {
  isStopping_ = true;
  stop_.raise();
  thread_.join();
}

std::span<uint8_t> Reader::readable() {
  const std::span<uint8_t> records = ring_.readable();
  if (!records.empty()) return records;
  // A record may have come just before the thread could see this.
  isAwaited_ = true;
  return ring_.readable();
}

void Reader::run() {
  std::array<Message, kMessagesPerCall> messages;
  std::array<mmsghdr, kMessagesPerCall> headers{};
  for (size_t i = 0; i < kMessagesPerCall; ++i) {
    messages[i].place = {scratch_.get() + i * kMessageBytes, kMessageBytes};
    messages[i].prepare(headers[i].msg_hdr);
  }
  while (!isStopping_) {
    // A socket that is not connected hears of no ICMP error, so a failure only means that nothing has come.
    const int result = recvmmsg(socket_.descriptor(), headers.data(), kMessagesPerCall, 0, nullptr);
    const size_t count = result > 0 ? static_cast<size_t>(result) : 0;
    for (size_t i = 0; i < count; ++i) {
      messages[i].read(headers[i]);
      messages[i].prepare(headers[i].msg_hdr);
    }
    const uint64_t before = datagrams_;
    for (size_t first = 0, end = 0; first < count; first = end) {
      size_t bytes = messages[end++].length;
      while (end < count && bytes < kMostRecordBytes && messages[end].continues(messages[end - 1]))
        bytes += messages[end++].length;
      store(std::span(messages).subspan(first, end - first));
    }
    if (count > 0 && isAwaited_.exchange(false)) onReadable_();
    if (count == 0 && !stop_.waitFor(socket_, POLLIN)) return;
    if (count > 0 && datagrams_ - before < kMessagesPerCall) std::this_thread::sleep_for(kGatheringTime);
  }
}

void Reader::store(std::span<const Message> messages) {
  const Message& first = messages.front();
  if (!isSame(first.source, lastSource_)) {
    lastSource_ = first.source;
    lastSourceText_ = first.source.text();
  }
  Record record{0, first.size, static_cast<uint32_t>(lastSourceText_.size())};
  for (const Message& message : messages) record.length += message.length;
  if (record.length == 0) return;
  const std::span<uint8_t> room = ring_.reserve(record.totalBytes());
  if (room.empty())
    droppedInRing_ += record.count();
  else
    write(record, messages, room);
  messages_ += messages.size();
  datagrams_ += record.count();
}

void Reader::write(const Record& record, std::span<const Message> messages, std::span<uint8_t> room) {
  uint8_t* next = room.data();
  const auto append = [&next](const void* bytes, size_t length) {
    std::memcpy(next, bytes, length);
    next += length;
  };
  append(&record, sizeof(record));
  for (const Message& message : messages) append(message.place.iov_base, message.length);
  append(lastSourceText_.data(), lastSourceText_.size());
  ring_.commit(room.size());
}

}  // namespace raptor::udp
#endif
