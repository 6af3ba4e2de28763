// Distributes a block's frames over a few threads.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::rrmimo
{

/// One thread, the owner, posts jobs and then helps to finish them. It never waits for a job that
/// no worker has started, so a busy machine costs little. It wakes no worker for a single job, so a
/// stream that one thread can sustain has no overhead. It allocates only to start its threads, when
/// they are first needed.
///
/// OpenMP's threads would spin between calls, on cores that the flowgraph's other blocks need.
class ThreadPool
{
public:
    /// Jobs are posted in batches of at most this many, and numbered from 0 in each.
    static constexpr std::size_t batch = 32;
    /// `member` is 0 for the owner, and below the pool's size.
    using Work = std::function<void(std::size_t job, std::size_t member)>;

    /// `size` counts the owner.
    ThreadPool(int size, Work work);
    ~ThreadPool();

    std::size_t size() const { return size_; }
    /// The number of the job that post() will add.
    std::size_t posted() const { return posted_; }
    void post();
    /// Returns when all jobs are done, and begins a new batch. Throws what a job has thrown.
    void finish();

private:
    using Lock = std::unique_lock<std::mutex>;

    void take_jobs(Lock& lock, std::size_t member);
    void serve(std::size_t member);

    std::size_t size_;
    Work work_;
    std::mutex mutex_;
    std::condition_variable wanted_, all_done_;
    std::size_t posted_ = 0;
    std::atomic<std::size_t> waiting_ = 0, running_ = 0; ///< jobs; they change under the mutex
    bool ending_ = false;
    std::exception_ptr failure_;
    std::vector<std::thread> threads_;
};

} // namespace gr::rrmimo
