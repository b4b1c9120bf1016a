#include "binding/udp.h"

#ifndef __linux__
void raptor::defineUdp(Napi::Object /*exports*/) {}
#else

#include <memory>
#include <optional>
#include <stdexcept>
#include <system_error>

#include "binding/arguments.h"
#include "binding/errors.h"
#include "udp/reader.h"
#include "udp/writer.h"

namespace raptor {
namespace {

using Info = const Napi::CallbackInfo&;

template <typename Work>
auto guarded(Napi::Env env, Work work) {
  try {
    return work();
  } catch (const std::system_error& failure) {
    const std::string text = failure.what();
    const Napi::Error error = Napi::Error::New(env, text);
    error.Set("errno", Napi::Number::New(env, -failure.code().value()));
    error.Set("syscall", text.substr(0, text.find(':')));
    throw Napi::Error(error);
  } catch (const std::invalid_argument& error) {
    throw codedError(env, "ERR_RAPTOR_INVALID_ARGUMENT", error.what());
  } catch (const Napi::Error&) {
    throw;
  } catch (const std::exception& error) {
    throw codedError(env, "ERR_RAPTOR_ENGINE", error.what());
  }
}

std::string textOf(Arguments& arguments) {
  return arguments.value().As<Napi::String>().Utf8Value();
}

udp::Address addressOf(Arguments& arguments) {
  const std::string text = textOf(arguments);
  return udp::Address::parse(text, static_cast<uint16_t>(arguments.integer(UINT16_MAX)));
}

template <typename... Numbers>
Napi::Value listOf(Napi::Env env, Numbers... numbers) {
  const Napi::Array list = Napi::Array::New(env);
  uint32_t index = 0;
  (list.Set(index++, static_cast<double>(numbers)), ...);
  return list;
}

template <typename Object>
Object& opened(const std::unique_ptr<Object>& object, Napi::Env env) {
  if (!object) throw codedError(env, "ERR_RAPTOR_CLOSED", "the socket is closed");
  return *object;
}

class UdpReader : public Napi::ObjectWrap<UdpReader> {
 public:
  explicit UdpReader(Info info) : ObjectWrap(info) {
    guarded(info.Env(), [&] { open(info); });
  }

  ~UdpReader() override { end(Env()); }

  static Napi::Function define(Napi::Env env) {
    return DefineClass(
        env, "UdpReader",
        {InstanceMethod<&UdpReader::next>("next"), InstanceMethod<&UdpReader::usedBytes>("usedBytes"),
         InstanceMethod<&UdpReader::counts>("counts"), InstanceMethod<&UdpReader::close>("close")});
  }

 private:
  void open(Info info) {
    Napi::Env env = info.Env();
    Arguments arguments(info);
    const udp::Address local = addressOf(arguments);
    const bool isMulticast = arguments.integer(1) == 1;
    const std::string interfaceName = textOf(arguments);
    const std::string source = textOf(arguments);
    udp::Socket socket(local.isIpv6());
    socket.bind(local, isMulticast);
    if (isMulticast)
      socket.join(local, interfaceName,
                  source.empty() ? std::nullopt : std::optional(udp::Address::parse(source, 0)));
    Value().Set("bufferBytes", socket.enlargeReceiveBuffer(static_cast<int>(arguments.integer(INT32_MAX))));
    Value().Set("port", socket.localAddress().port());
    const auto listener = arguments.value().As<Napi::Function>();
    keptMemory_ = Napi::Persistent(arguments.peek().As<Napi::Object>());
    memory_ = arguments.bytes();
    onReadable_ = Napi::ThreadSafeFunction::New(env, listener, "raptor-fec", 0, 1);
    try {
      reader_ = std::make_unique<udp::Reader>(std::move(socket), memory_,
                                              [this] { onReadable_.NonBlockingCall(); });
    } catch (...) {
      onReadable_.Release();
      throw;
    }
    // Hooks run newest first, so when a worker ends, the thread stops before `onReadable_` and the memory go.
    hook_ = env.AddCleanupHook(stopThread, this);
  }

  static void stopThread(UdpReader* self) { self->reader_.reset(); }

  // Releases bytes of the last span, and returns the start and the end of the next.
  Napi::Value next(Info info) {
    udp::Reader& reader = opened(reader_, info.Env());
    reader.release(guarded(info.Env(), [&] { return Arguments(info).integer(lentBytes_); }));
    const std::span<uint8_t> records = reader.readable();
    lentBytes_ = records.size();
    const auto start = static_cast<size_t>(records.data() - memory_.data());
    return listOf(info.Env(), start, start + records.size());
  }

  Napi::Value usedBytes(Info info) {
    return Napi::Number::New(info.Env(), static_cast<double>(opened(reader_, info.Env()).usedBytes()));
  }

  Napi::Value counts(Info info) {
    const udp::ReaderCounts counts = opened(reader_, info.Env()).counts();
    return listOf(info.Env(), counts.datagrams, counts.messages, counts.droppedInRing);
  }

  void close(Info info) {
    end(info.Env());
    keptMemory_.Reset();
  }

  void end(Napi::Env env) {
    if (!reader_) return;
    reader_.reset();
    hook_.Remove(env);
    onReadable_.Release();
  }

  std::span<uint8_t> memory_;
  size_t lentBytes_ = 0;
  Napi::ObjectReference keptMemory_;
  Napi::ThreadSafeFunction onReadable_;
  Napi::Env::CleanupHook<void (*)(UdpReader*), UdpReader> hook_;
  std::unique_ptr<udp::Reader> reader_;
};

// Its thread uses nothing of JavaScript's, so the destructor is enough to stop it when a worker ends.
class UdpWriter : public Napi::ObjectWrap<UdpWriter> {
 public:
  explicit UdpWriter(Info info) : ObjectWrap(info) {
    guarded(info.Env(), [&] { open(info); });
  }

  static Napi::Function define(Napi::Env env) {
    return DefineClass(
        env, "UdpWriter",
        {InstanceMethod<&UdpWriter::queue>("queue"), InstanceMethod<&UdpWriter::status>("status"),
         InstanceMethod<&UdpWriter::restartPace>("restartPace"),
         InstanceMethod<&UdpWriter::discard>("discard"), InstanceMethod<&UdpWriter::close>("close")});
  }

 private:
  void open(Info info) {
    Arguments arguments(info);
    const udp::Address local = addressOf(arguments);
    const udp::Address to = addressOf(arguments);
    const bool isMulticast = arguments.integer(1) == 1;
    const std::string interfaceName = textOf(arguments);
    const auto hops = static_cast<int>(arguments.integer(UINT8_MAX));
    const double bytesPerSecond = arguments.value().As<Napi::Number>().DoubleValue();
    if (!(bytesPerSecond >= 1)) throw std::invalid_argument("the rate must be at least a byte a second");
    udp::Socket socket(local.isIpv6());
    socket.bind(local, false);
    if (!to.isIpv6()) socket.allowBroadcast();
    if (isMulticast && !interfaceName.empty()) socket.setMulticastInterface(interfaceName);
    if (hops > 0) socket.setHops(hops, isMulticast);
    writer_ =
        std::make_unique<udp::Writer>(std::move(socket), to, bytesPerSecond, arguments.integer(INT32_MAX));
  }

  Napi::Value queue(Info info) {
    udp::Writer& writer = opened(writer_, info.Env());
    return guarded(info.Env(), [&] {
      Arguments arguments(info);
      const std::span<uint8_t> bytes = arguments.bytes();
      return Napi::Boolean::New(info.Env(), writer.queue(bytes, arguments.offsets()));
    });
  }

  Napi::Value status(Info info) {
    const udp::WriterStatus status = opened(writer_, info.Env()).status();
    return listOf(info.Env(), status.datagrams, status.bytes, status.queuedBytes, status.secondsAhead,
                  -status.failure);
  }

  void restartPace(Info info) { opened(writer_, info.Env()).restartPace(); }
  void discard(Info info) { opened(writer_, info.Env()).discard(); }
  void close(Info /*info*/) { writer_.reset(); }

  std::unique_ptr<udp::Writer> writer_;
};

// Whether the kernel can segment, and whether it can coalesce.
Napi::Value offloads(Info info) {
  return guarded(info.Env(), [&] {
    udp::Socket socket(false);
    const bool canSegment = socket.canSegment();
    return listOf(info.Env(), canSegment, socket.enableCoalescing());
  });
}

}  // namespace

void defineUdp(Napi::Object exports) {
  const Napi::Env env = exports.Env();
  const Napi::Object udp = Napi::Object::New(env);
  udp.Set("Reader", UdpReader::define(env));
  udp.Set("Writer", UdpWriter::define(env));
  udp.Set("offloads", Napi::Function::New<offloads>(env));
  exports.Set("udp", udp);
}

}  // namespace raptor
#endif
