// The functions of lib/engine/addon.ts. Those that start with `threads` run at once for 0, and otherwise on
// that many threads, returning a promise.
#include <napi.h>

#include <memory>
#include <stdexcept>

#include "binding/arguments.h"
#include "binding/background.h"
#include "binding/errors.h"
#include "binding/file-times.h"
#include "binding/handles.h"
#include "binding/udp.h"
#include "core/checksums.h"
#include "core/executor.h"
#include "core/pieces.h"
#include "core/scheduler.h"
#include "core/transpose.h"
#include "kernels/select.h"

#define RAPTOR_QUOTE(text) #text
#define RAPTOR_TEXT(macro) RAPTOR_QUOTE(macro)

namespace raptor {
namespace {

constexpr size_t kMaxThreads = 1024;

struct Instance {
  const Kernel* kernel = supportedKernels().front();
  Handles handles;
  WorkArea area;
  std::unique_ptr<Background> background;
};

// One call from JavaScript.
struct Call : Arguments {
  explicit Call(const Napi::CallbackInfo& info)
      : Arguments(info), info(info), env(info.Env()), instance(*static_cast<Instance*>(info.Data())) {}

  size_t threads() { return integer(kMaxThreads); }
  Napi::Value number(size_t value) const { return Napi::Number::New(env, static_cast<double>(value)); }

  template <typename Object>
  std::shared_ptr<Object> object() {
    return instance.handles.get<Object>(handle());
  }

  template <typename Function>
  Napi::Value run(size_t threads, Function work, const Finish& finish = nullptr) {
    if (threads > 0) {
      if (!instance.background) instance.background = std::make_unique<Background>(env);
      return instance.background->start(info, std::move(work), threads, finish);
    }
    work(instance.area, Share{});
    if (finish) finish(env);
    return env.Undefined();
  }

  // Fills a handle with what `make` returns.
  template <typename Make>
  Napi::Value build(size_t threads, uint64_t target, Make make) {
    const auto result = std::make_shared<decltype(make())>();
    return run(
        std::min<size_t>(threads, 1),
        [result, make = std::move(make)](WorkArea&, Share) { *result = make(); },
        [result, target, handles = &instance.handles](Napi::Env env) {
          handles->fill(env, target, *result, (*result)->bytes());
        });
  }

  const Napi::CallbackInfo& info;
  Napi::Env env;
  Instance& instance;
};

Napi::Value useKernel(Call& call) {
  const std::vector<const Kernel*> kernels = supportedKernels();
  call.instance.kernel = kernels[call.integer(kernels.size() - 1)];
  return call.env.Undefined();
}

Napi::Value createHandle(Call& call) {
  const Napi::Value owner = call.value();
  if (!owner.IsObject()) throw std::invalid_argument("the owner must be an object");
  return call.number(call.instance.handles.create(owner.As<Napi::Object>()));
}

Napi::Value release(Call& call) {
  call.instance.handles.release(call.env, call.handle());
  return call.env.Undefined();
}

Napi::Value sweep(Call& call) {
  call.instance.handles.sweep(call.env);
  return call.number(call.instance.handles.bytes());
}

Napi::Value buildCode(Call& call) {
  const size_t threads = call.threads();
  const uint64_t target = call.handle();
  return call.build(threads, target, [triples = call.triples()] { return std::make_shared<Code>(triples); });
}

Napi::Value buildPlanner(Call& call) {
  const size_t threads = call.threads();
  const uint64_t target = call.handle();
  auto code = call.object<Code>();
  const std::span<uint8_t> flags = call.bytes();
  auto repair = call.triples();
  return call.build(
      threads, target,
      [code = std::move(code), present = std::vector(flags.begin(), flags.end()), repair = std::move(repair),
       width = call.width()] { return std::make_shared<Planner>(code, present, repair, width); });
}

Napi::Value deficit(Call& call) {
  return call.number(call.object<Planner>()->deficit());
}

Napi::Value addSymbol(Call& call) {
  const auto planner = call.object<Planner>();
  const auto field = [&] { return static_cast<uint16_t>(call.integer(UINT16_MAX)); };
  const Triple triple{field(), field(), field()};
  return Napi::Boolean::New(call.env, planner->add(triple, static_cast<uint32_t>(call.integer(UINT32_MAX))));
}

Napi::Value buildSchedule(Call& call) {
  const size_t threads = call.threads();
  const uint64_t target = call.handle();
  auto planner = call.object<Planner>();
  // At full rank a planner never changes again, so another thread can read it.
  if (planner->deficit() > 0) throw std::invalid_argument("the symbols do not determine the block");
  auto triples = call.triples();
  return call.build(threads, target,
                    [planner = std::move(planner), triples = std::move(triples), outputs = call.numbers()] {
                      return std::make_shared<Schedule>(makeSchedule(*planner, triples, outputs));
                    });
}

Napi::Value heldBytes(Call& call) {
  return call.number(call.instance.handles.bytesOf(call.handle()));
}

Napi::Value scheduleWork(Call& call) {
  return call.number(call.object<Schedule>()->work());
}

Napi::Value executeSchedule(Call& call) {
  const size_t threads = call.threads();
  auto schedule = call.object<Schedule>();
  const size_t width = call.width();
  Symbols symbols{{}, call.rows(width), width};
  while (call.hasMore()) symbols.inputs.push_back(call.rows(width));
  checkSymbols(*schedule, symbols);
  return call.run(
      threads, [kernel = call.instance.kernel, schedule = std::move(schedule), symbols = std::move(symbols)](
                   WorkArea& area, Share share) { execute(*kernel, *schedule, symbols, area, share); });
}

Napi::Value encodeLtSymbols(Call& call) {
  const size_t threads = call.threads();
  const Parameters parameters = call.object<Code>()->parameters;
  auto triples = call.triples();
  const size_t width = call.width();
  const SymbolRows outputs = call.rows(width);
  const std::span<uint8_t> memory = call.bytes();
  const SymbolRows intermediate{memory.data(), width, memory.size() / width};
  checkTriples(parameters, triples);
  if (intermediate.count != parameters.L || outputs.count != triples.size()) {
    throw std::invalid_argument("L intermediate symbols and one output per triple are needed");
  }
  return call.run(threads,
                  [=, kernel = call.instance.kernel, triples = std::move(triples)](WorkArea&, Share share) {
                    encodeSymbols(*kernel, parameters, intermediate, triples, outputs, width, share);
                  });
}

Napi::Value copySymbolRows(Call& call) {
  const size_t threads = call.threads();
  const size_t width = call.width();
  const SymbolRows to = call.rows(width);
  const SymbolRows from = call.rows(width);
  if (from.count != to.count) throw std::invalid_argument("both sides need as many rows");
  return call.run(threads, [=](WorkArea&, Share share) { copyRows(from, to, width, share); });
}

// Never on a thread, so it may be given a user's buffers.
Napi::Value copyListedPieces(Call& call) {
  const std::span<double> list = call.doubles();
  const size_t count = call.integer(list.size() / kNumbersPerCopy);
  std::vector<std::span<uint8_t>> buffers;
  while (call.hasMore()) buffers.push_back(call.bytes());
  copyPieces(list.first(count * kNumbersPerCopy), buffers);
  return call.env.Undefined();
}

Napi::Value transposeSymbolRows(Call& call) {
  const size_t threads = call.threads();
  const size_t width = call.width();
  const size_t toCount = call.integer(UINT16_MAX);
  const size_t fromCount = call.integer(UINT16_MAX);
  const SymbolRows to = call.rows(fromCount * width);
  const SymbolRows from = call.rows(toCount * width);
  if (to.count != toCount || from.count != fromCount)
    throw std::invalid_argument("the counts of rows differ");
  return call.run(threads, [=](WorkArea&, Share share) { transposeRows(from, to, width, share); });
}

Napi::Value checksumSymbolRows(Call& call) {
  const size_t threads = call.threads();
  const size_t width = call.width();
  const SymbolRows checksums = call.rows(sizeof(uint32_t));
  const SymbolRows rows = call.rows(width);
  if (rows.count != checksums.count) throw std::invalid_argument("each row needs one checksum");
  return call.run(threads, [=, kernel = call.instance.kernel](WorkArea&, Share share) {
    checksumRows(*kernel, rows, checksums, width, share);
  });
}

// Returns the distance to the first cache line's start.
Napi::Value prepareMemory(Call& call) {
  const std::span<uint8_t> bytes = call.bytes();
  adviseHugePages(bytes.data(), bytes.size());
  return call.number(gapToBoundary(bytes.data(), kCacheLine));
}

Napi::Value detach(Call& call) {
  const Napi::Value buffer = call.value();
  if (!buffer.IsArrayBuffer()) throw std::invalid_argument("argument 1 must be an ArrayBuffer");
  buffer.As<Napi::ArrayBuffer>().Detach();
  return call.env.Undefined();
}

Napi::Value setModified(Call& call) {
  const auto descriptor = static_cast<int>(call.integer(INT32_MAX));
  const auto seconds = static_cast<int64_t>(call.integer(uint64_t{1} << 40));
  const auto nanoseconds = static_cast<uint32_t>(call.integer(999'999'999));
  return Napi::Boolean::New(call.env, setModifiedTime(descriptor, seconds, nanoseconds));
}

template <Napi::Value (*Function)(Call&)>
Napi::Value guarded(const Napi::CallbackInfo& info) {
  try {
    Call call(info);
    return Function(call);
  } catch (const std::invalid_argument& error) {
    throw codedError(info.Env(), "ERR_RAPTOR_INVALID_ARGUMENT", error.what());
  } catch (const Napi::Error&) {
    throw;
  } catch (const std::exception& error) {
    throw codedError(info.Env(), "ERR_RAPTOR_ENGINE", error.what());
  }
}

template <Napi::Value (*Function)(Call&)>
void define(Napi::Object exports, const char* name) {
  const Napi::Env env = exports.Env();
  exports.Set(name, Napi::Function::New<guarded<Function>>(env, name, env.GetInstanceData<Instance>()));
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  env.SetInstanceData(new Instance());
  define<useKernel>(exports, "useKernel");
  define<createHandle>(exports, "createHandle");
  define<release>(exports, "release");
  define<sweep>(exports, "sweep");
  define<buildCode>(exports, "buildCode");
  define<buildPlanner>(exports, "buildPlanner");
  define<deficit>(exports, "deficit");
  define<addSymbol>(exports, "addSymbol");
  define<buildSchedule>(exports, "buildSchedule");
  define<heldBytes>(exports, "heldBytes");
  define<scheduleWork>(exports, "scheduleWork");
  define<executeSchedule>(exports, "execute");
  define<encodeLtSymbols>(exports, "encodeSymbols");
  define<copySymbolRows>(exports, "copyRows");
  define<copyListedPieces>(exports, "copyPieces");
  define<transposeSymbolRows>(exports, "transposeRows");
  define<checksumSymbolRows>(exports, "checksumRows");
  define<prepareMemory>(exports, "prepareMemory");
  define<detach>(exports, "detach");
  define<setModified>(exports, "setModified");
  defineUdp(exports);

  Napi::Array names = Napi::Array::New(env);
  for (const Kernel* kernel : supportedKernels()) names.Set(names.Length(), kernel->name);
  exports.Set("kernels", names);
  exports.Set("version", RAPTOR_TEXT(RAPTOR_VERSION));
#ifdef RAPTOR_SOURCE_STAMP
  exports.Set("sourceStamp", RAPTOR_TEXT(RAPTOR_SOURCE_STAMP));
#endif
  return exports;
}

}  // namespace
}  // namespace raptor

using raptor::initialize;
NODE_API_MODULE(raptor_fec, initialize)
