#include <gtest/gtest.h>
#include <netinet/in.h>

#include <chrono>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

#include "udp/reader.h"
#include "udp/writer.h"

namespace raptor::udp {
namespace {

using Datagram = std::vector<uint8_t>;
using namespace std::chrono_literals;

std::vector<Datagram> datagramsOf(const std::vector<size_t>& sizes) {
  std::vector<Datagram> datagrams;
  for (const size_t size : sizes) {
    Datagram& datagram = datagrams.emplace_back(size);
    std::iota(datagram.begin(), datagram.end(), static_cast<uint8_t>(datagrams.size()));
  }
  return datagrams;
}

bool queue(Writer& writer, std::span<const Datagram> datagrams) {
  Datagram bytes;
  std::vector<uint32_t> ends;
  for (const Datagram& datagram : datagrams) {
    bytes.insert(bytes.end(), datagram.begin(), datagram.end());
    ends.push_back(static_cast<uint32_t>(bytes.size()));
  }
  return writer.queue(bytes, ends);
}

template <typename Condition>
bool soon(Condition condition) {
  for (int tries = 0; tries < 20'000 && !condition(); ++tries) std::this_thread::sleep_for(1ms);
  return condition();
}

// A reader and a writer on loopback.
struct Link {
  explicit Link(size_t ringBytes, double rate = 1e8, bool hasChecksums = true) : memory(ringBytes) {
    const Address loopback = Address::parse("127.0.0.1", 0);
    Socket in(false);
    Socket out(false);
    in.bind(loopback, false);
    in.enlargeReceiveBuffer(1 << 22);
    out.bind(loopback, false);
    const int isOff = hasChecksums ? 0 : 1;
    setsockopt(out.descriptor(), SOL_SOCKET, SO_NO_CHECK, &isOff, sizeof(isOff));
    writer = std::make_unique<Writer>(std::move(out), in.localAddress(), rate, 1 << 19);
    reader = std::make_unique<Reader>(std::move(in), memory, [this] { ++wakes; });
  }

  // Looks at the ring again only when the reader says so.
  void collect() {
    if (wakes.exchange(0) == 0) return;
    for (std::span<uint8_t> records; !(records = reader->readable()).empty();) {
      Record record{};
      std::memcpy(&record, records.data(), sizeof(record));
      const std::span<uint8_t> bytes = records.subspan(sizeof(record), record.length);
      for (size_t at = 0; at < bytes.size(); at += record.size)
        received.emplace_back(&bytes[at], &bytes[at] + std::min<size_t>(record.size, bytes.size() - at));
      source.assign(bytes.data() + bytes.size(), records.data() + record.totalBytes());
      reader->release(record.totalBytes());
    }
  }

  // A few at a time, so that even a small socket buffer holds them.
  void carry(std::span<const Datagram> datagrams) {
    for (size_t done = 0; done < datagrams.size();) {
      const size_t count = std::min<size_t>(80, datagrams.size() - done);
      ASSERT_TRUE(soon([&] { return writer->status().queuedBytes == 0; }));
      ASSERT_TRUE(queue(*writer, datagrams.subspan(done, count)));
      done += count;
      ASSERT_TRUE(soon([&] { return collect(), received.size() >= done; }));
    }
  }

  Datagram memory;
  std::atomic<int> wakes = 0;
  std::vector<Datagram> received;
  std::string source;
  std::unique_ptr<Reader> reader;
  std::unique_ptr<Writer> writer;
};

TEST(Udp, CarriesDatagramsOfMixedSizesInOrder) {
  std::mt19937 random(5053);
  std::vector<size_t> sizes{65'000, 1, 1};
  while (sizes.size() < 3000)
    sizes.insert(sizes.end(), 1 + random() % 90, random() % 3 == 0 ? 1296 : 1 + random() % 1400);
  const std::vector<Datagram> datagrams = datagramsOf(sizes);
  Link link(400'000);
  link.carry(datagrams);
  EXPECT_TRUE(link.received == datagrams);
  EXPECT_EQ(link.source, "127.0.0.1");
  EXPECT_EQ(link.writer->status().failure, 0);
}

TEST(Udp, LosesNothingWhenSegmentationIsRefused) {
  const std::vector<Datagram> datagrams = datagramsOf(std::vector<size_t>(200, 1000));
  // udp_send_skb does not segment for a socket without checksums.
  Link link(400'000, 1e8, false);
  link.carry(datagrams);
  EXPECT_TRUE(link.received == datagrams);
  const WriterStatus status = link.writer->status();
  EXPECT_FALSE(status.isSegmenting);
  EXPECT_EQ(status.failure, 0);
}

TEST(Udp, CountsWhatAFullRingDrops) {
  Link link(20'000, 1e6);
  ASSERT_TRUE(queue(*link.writer, datagramsOf(std::vector<size_t>(50, 1000))));
  ASSERT_TRUE(soon([&] { return link.reader->counts().datagrams == 50; }));
  const uint64_t dropped = link.reader->counts().droppedInRing;
  link.collect();
  EXPECT_GT(dropped, 0U);
  EXPECT_GT(link.received.size(), 0U);
  EXPECT_EQ(link.received.size() + dropped, 50U);
}

TEST(Udp, DiscardsOrEndsWithDatagramsStillQueued) {
  Link link(20'000, 10);
  const std::vector<Datagram> datagrams = datagramsOf({1000, 1000, 1000});
  ASSERT_TRUE(queue(*link.writer, datagrams));
  ASSERT_TRUE(soon([&] { return link.writer->status().datagrams == 1; }));
  link.writer->discard();
  ASSERT_TRUE(soon([&] { return link.writer->status().queuedBytes == 0; }));
  link.writer->restartPace();
  ASSERT_TRUE(queue(*link.writer, datagrams));
  EXPECT_TRUE(soon([&] { return link.writer->status().datagrams == 2; }));
}

TEST(Udp, KeepsBurstsToAMillisecondAndHoldsTheRate) {
  constexpr uint32_t kSize = 1296;
  constexpr uint32_t kCount = 2000;
  Datagram records(sizeof(Record) + kCount * kSize);
  const Record record{kCount * kSize, kSize, 0};
  std::memcpy(records.data(), &record, sizeof(record));
  std::mt19937 random(1);
  for (const double rate : {1e3, 1e6, 5e6, 125e6, 1e9}) {
    Pacer pacer(rate);
    Burst burst(Address::parse("127.0.0.1", 1));
    const double end = std::max(2.0, 1000 * kSize / rate);
    double now = 0;
    double sent = 0;
    double level = 0;
    for (int turn = 0; now < end; ++turn) {
      burst.fill(records, 0, pacer.allowance(now), true);
      size_t bytes = 0;
      for (const Burst::Message& message : burst.messages()) {
        ASSERT_LE(message.datagrams, 63U);
        ASSERT_LE(message.bytes.iov_len, 65'487U);
        bytes += message.bytes.iov_len;
      }
      pacer.count(bytes, now);
      sent += static_cast<double>(bytes);
      level += static_cast<double>(bytes);
      ASSERT_LE(bytes, std::max<double>(kSize, rate / 1000));
      // Bursts that follow each other must not add up in the queue of a link that carries the peak rate.
      ASSERT_LE(level, kSize + rate / 1000);
      // The thread wakes up to 0.4 ms late, and once 50 ms.
      const double next = std::max(now, pacer.nextAt()) + (turn == 100 ? 0.05 : 1e-6 * (random() % 400));
      level = std::max(0.0, level - (next - now) * rate * Pacer::kPeakFactor);
      now = next;
    }
    EXPECT_NEAR(sent / now / rate, 1, 0.002) << rate;
  }
}

}  // namespace
}  // namespace raptor::udp
