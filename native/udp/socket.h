#pragma once

#include <sys/socket.h>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

namespace raptor::udp {

// From linux/udp.h, since older C libraries lack them.
constexpr int kUdpSegment = 103;
constexpr int kUdpGro = 104;

struct Address {
  // `text` is numeric, and an IPv6 address may name its interface after "%".
  static Address parse(const std::string& text, uint16_t port);

  std::string text() const;
  uint16_t port() const;
  bool isIpv6() const { return storage.ss_family == AF_INET6; }
  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }

  sockaddr_storage storage{};
  socklen_t length = sizeof(storage);
};

class Descriptor {
 public:
  // Throws for a negative number, as the failure of `call`.
  Descriptor(int number, const char* call);
  Descriptor(Descriptor&& other) noexcept : number_(other.number_) { other.number_ = -1; }
  ~Descriptor();
  int get() const { return number_; }

 private:
  int number_;
};

// A UDP socket that never blocks. Failures are std::system_error, whose text starts with the call's name.
class Socket {
 public:
  explicit Socket(bool isIpv6);

  // With `isShared`, other sockets may have the same address and port.
  void bind(const Address& local, bool isShared);
  // An empty `interfaceName` lets the system choose.
  void join(const Address& group, const std::string& interfaceName, const std::optional<Address>& source);
  void setMulticastInterface(const std::string& interfaceName);
  void setHops(int hops, bool isMulticast);
  void allowBroadcast();
  // Returns how many bytes the system grants.
  size_t enlargeReceiveBuffer(int wanted);

  // These two return false on a kernel that lacks the offload.
  bool canSegment() const;
  bool enableCoalescing();

  Address localAddress() const;
  int descriptor() const { return descriptor_.get(); }

 private:
  template <typename Value>
  bool trySet(int level, int name, const Value& value) {
    return setsockopt(descriptor(), level, name, &value, sizeof(value)) == 0;
  }

  Descriptor descriptor_;
  bool isIpv6_;
};

// Lets one thread end another's wait for a socket.
class StopSignal {
 public:
  StopSignal();
  void raise();
  // Waits for one of the events of poll(2). Returns false once the signal has been raised.
  bool waitFor(const Socket& socket, short events) const;

 private:
  Descriptor event_;
};

}  // namespace raptor::udp
