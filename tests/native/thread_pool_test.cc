#include "core/thread_pool.h"

#include <gtest/gtest.h>

#include <array>

namespace gr::rrmimo
{

TEST(ThreadPool, DoesEachJobOnceAndNoMemberTwoAtATime)
{
    std::array<int, ThreadPool::batch> done{};
    std::array<std::atomic<bool>, 3> busy{};
    ThreadPool pool(3, [&](std::size_t job, std::size_t member) {
        EXPECT_FALSE(busy.at(member).exchange(true));
        std::this_thread::yield();
        ++done.at(job);
        busy.at(member) = false;
    });
    for (std::size_t round = 0; round < 500; ++round) {
        const std::size_t count = round % (ThreadPool::batch + 1);
        done = {};
        while (pool.posted() < count) {
            pool.post();
        }
        pool.finish();
        for (std::size_t job = 0; job < ThreadPool::batch; ++job) {
            ASSERT_EQ(done.at(job), job < count ? 1 : 0);
        }
    }
}

TEST(ThreadPool, HandsAFailureToItsOwnerAndGoesOn)
{
    ThreadPool pool(2, [](std::size_t job, std::size_t /*member*/) {
        if (job == 2) {
            throw std::out_of_range("job 2");
        }
    });
    while (pool.posted() < 5) {
        pool.post();
    }
    EXPECT_THROW(pool.finish(), std::out_of_range);
    pool.post();
    EXPECT_NO_THROW(pool.finish());
}

} // namespace gr::rrmimo
