#include "binding/handles.h"

#include <algorithm>

namespace raptor {
namespace {

constexpr size_t kEntryBytes = 512;
constexpr size_t kSweepInterval = size_t{4} << 20;
constexpr int64_t kReportInterval = int64_t{1} << 20;

}  // namespace

uint64_t Handles::create(Napi::Object owner) {
  if (bytes_ >= bytesAtNextSweep_) sweep(owner.Env());
  entries_.emplace(nextHandle_, Entry{Napi::Weak(owner), {}, kEntryBytes});
  bytes_ += kEntryBytes;
  return nextHandle_++;
}

void Handles::fill(Napi::Env env, uint64_t handle, Held object, size_t bytes) {
  const auto found = entries_.find(handle);
  if (found == entries_.end()) return;
  Entry& entry = found->second;
  bytes_ = bytes_ - entry.bytes + kEntryBytes + bytes;
  entry.bytes = kEntryBytes + bytes;
  entry.object = std::move(object);
  report(env);
}

void Handles::release(Napi::Env env, uint64_t handle) {
  const auto found = entries_.find(handle);
  if (found == entries_.end()) return;
  bytes_ -= found->second.bytes;
  entries_.erase(found);
  report(env);
}

void Handles::sweep(Napi::Env env) {
  std::erase_if(entries_, [this](const auto& item) {
    const bool orphaned = item.second.owner.Value().IsEmpty();
    if (orphaned) bytes_ -= item.second.bytes;
    return orphaned;
  });
  bytesAtNextSweep_ = bytes_ + std::max(kSweepInterval, entries_.size() * kEntryBytes);
  report(env);
}

void Handles::report(Napi::Env env) {
  const int64_t change = static_cast<int64_t>(bytes_) - static_cast<int64_t>(reportedBytes_);
  if (change > -kReportInterval && change < kReportInterval) return;
  reportedBytes_ = bytes_;
  Napi::MemoryManagement::AdjustExternalMemory(env, change);
}

}  // namespace raptor
