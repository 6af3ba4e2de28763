#include "core/thread_pool.h"
#include "core/types.h"

#include <chrono>
#include <utility>

namespace gr::rrmimo
{
namespace
{

/// Sleeping and waking take as long as processing a small frame, so a thread first spins for this
/// long. Empirical: it affects only speed.
constexpr std::chrono::microseconds spin_time{40};

template <class Ready>
void spin_wait(std::unique_lock<std::mutex>& lock, Ready ready)
{
    using Clock = std::chrono::steady_clock;
    const auto until = Clock::now() + spin_time;
    lock.unlock();
    while (!ready() && Clock::now() < until) {
    }
    lock.lock();
}

} // namespace

ThreadPool::ThreadPool(int size, Work work) : size_(size), work_(std::move(work))
{
    require(size >= 1, "threads must be at least 1");
}

ThreadPool::~ThreadPool()
{
    {
        const Lock lock(mutex_);
        ending_ = true;
        waiting_ = 0;
    }
    wanted_.notify_all();
    for (auto& thread : threads_) {
        thread.join();
    }
}

void ThreadPool::post()
{
    {
        const Lock lock(mutex_);
        ++posted_;
        if (++waiting_ < 2) {
            return;
        }
    }
    // Started from here, they inherit the block's signal mask, priority and cores.
    while (threads_.size() + 1 < size_) {
        threads_.emplace_back(&ThreadPool::serve, this, threads_.size() + 1);
    }
    wanted_.notify_one();
}

void ThreadPool::take_jobs(Lock& lock, std::size_t member)
{
    while (waiting_ > 0) {
        const std::size_t job = posted_ - waiting_--;
        ++running_;
        lock.unlock();
        std::exception_ptr failure;
        try {
            work_(job, member);
        } catch (...) {
            failure = std::current_exception();
        }
        lock.lock();
        failure_ = failure_ ? failure_ : failure;
        --running_;
    }
}

void ThreadPool::serve(std::size_t member)
{
    Lock lock(mutex_);
    while (!ending_) {
        take_jobs(lock, member);
        all_done_.notify_one();
        spin_wait(lock, [this] { return waiting_ > 0; });
        wanted_.wait(lock, [this] { return waiting_ > 0 || ending_; });
    }
}

void ThreadPool::finish()
{
    Lock lock(mutex_);
    take_jobs(lock, 0);
    if (running_ > 0) {
        spin_wait(lock, [this] { return running_ == 0; });
        all_done_.wait(lock, [this] { return running_ == 0; });
    }
    posted_ = 0;
    if (failure_) {
        std::rethrow_exception(std::exchange(failure_, nullptr));
    }
}

} // namespace gr::rrmimo
