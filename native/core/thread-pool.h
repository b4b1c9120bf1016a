#pragma once

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "core/symbol-rows.h"
#include "core/work-area.h"

namespace raptor {

using Work = std::function<void(WorkArea&, Share)>;

// Threads of our own, started on demand: libuv's few are left to file I/O.
class ThreadPool {
 public:
  explicit ThreadPool(size_t maxThreads) : maxThreads_(maxThreads) {}
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  // Waits for the shares that are running, and drops the others.
  ~ThreadPool();

  // Runs `work` once per share, then `done` on the thread that finishes last, with an exception if one threw.
  void submit(Work work, size_t shares, std::function<void(std::exception_ptr)> done);

 private:
  struct Job {
    Work work;
    std::function<void(std::exception_ptr)> done;
    size_t shares;
    size_t started = 0;
    size_t finished = 0;
    std::exception_ptr failure = nullptr;
  };

  void serve();

  size_t maxThreads_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::shared_ptr<Job>> queue_;
  std::vector<std::thread> threads_;
  size_t openShares_ = 0;
  bool stopping_ = false;
};

}  // namespace raptor
