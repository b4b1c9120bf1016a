#pragma once

#include <napi.h>

#include <cstdint>
#include <memory>
#include <stdexcept>
#include <unordered_map>
#include <variant>

#include "core/code.h"
#include "core/planner.h"
#include "core/schedule.h"

namespace raptor {

using Held =
    std::variant<std::monostate, std::shared_ptr<Code>, std::shared_ptr<Planner>, std::shared_ptr<Schedule>>;

// Native objects by number, each living as long as the JavaScript object that owns it. They are swept, not
// finalized: finalizers wait for the event loop, so a long synchronous loop would free nothing.
class Handles {
 public:
  uint64_t create(Napi::Object owner);
  // Does nothing if the handle has been released meanwhile.
  void fill(Napi::Env env, uint64_t handle, Held object, size_t bytes);
  void release(Napi::Env env, uint64_t handle);
  // Frees what the garbage collector has orphaned.
  void sweep(Napi::Env env);
  size_t bytes() const { return bytes_; }
  size_t bytesOf(uint64_t handle) const {
    const auto entry = entries_.find(handle);
    return entry == entries_.end() ? 0 : entry->second.bytes;
  }

  template <typename Object>
  std::shared_ptr<Object> get(uint64_t handle) const {
    const auto entry = entries_.find(handle);
    if (entry != entries_.end()) {
      if (const auto* object = std::get_if<std::shared_ptr<Object>>(&entry->second.object)) return *object;
    }
    throw std::invalid_argument("the handle is released, or of another kind");
  }

 private:
  struct Entry {
    Napi::ObjectReference owner;  // weak
    Held object;
    size_t bytes;
  };

  void report(Napi::Env env);

  std::unordered_map<uint64_t, Entry> entries_;
  uint64_t nextHandle_ = 1;
  size_t bytes_ = 0;
  size_t reportedBytes_ = 0;
  size_t bytesAtNextSweep_ = 0;
};

}  // namespace raptor
