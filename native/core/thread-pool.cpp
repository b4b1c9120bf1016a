#include "core/thread-pool.h"

#include <algorithm>
#include <system_error>

namespace raptor {

ThreadPool::~ThreadPool() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void ThreadPool::submit(Work work, size_t shares, std::function<void(std::exception_ptr)> done) {
  shares = std::clamp<size_t>(shares, 1, maxThreads_);
  {
    const std::lock_guard lock(mutex_);
    try {
      while (threads_.size() < std::min(openShares_ + shares, maxThreads_)) {
        threads_.emplace_back([this] { serve(); });
      }
    } catch (const std::system_error&) {
      // Under a limit on threads, those that exist do the work.
      if (threads_.empty()) throw;
    }
    queue_.push_back(std::make_shared<Job>(Job{std::move(work), std::move(done), shares}));
    openShares_ += shares;
  }
  for (size_t share = 0; share < shares; ++share) wake_.notify_one();
}

void ThreadPool::serve() {
  WorkArea area;
  std::unique_lock lock(mutex_);
  for (;;) {
    wake_.wait(lock, [this] { return stopping_ || !queue_.empty(); });
    if (stopping_) return;
    const std::shared_ptr<Job> job = queue_.front();
    const Share share{job->started++, job->shares};
    if (job->started == job->shares) queue_.pop_front();

    lock.unlock();
    std::exception_ptr failure;
    try {
      job->work(area, share);
    } catch (...) {
      failure = std::current_exception();
    }
    lock.lock();

    --openShares_;
    if (failure) job->failure = failure;
    if (++job->finished < job->shares) continue;
    lock.unlock();
    job->done(job->failure);
    lock.lock();
  }
}

}  // namespace raptor
