#include <gnuradio/rrmimo/kernels/crew.h>

#include <gtest/gtest.h>

#include <array>

namespace gr::rrmimo
{

TEST(Crew, DoesEachJobOnceAndNoMemberTwoAtATime)
{
    std::array<int, Crew::batch> done{};
    std::array<std::atomic<bool>, 3> busy{};
    Crew crew(3, [&](std::size_t job, std::size_t member) {
        EXPECT_FALSE(busy.at(member).exchange(true));
        std::this_thread::yield();
        ++done.at(job);
        busy.at(member) = false;
    });
    for (std::size_t round = 0; round < 500; ++round) {
        const std::size_t count = round % (Crew::batch + 1);
        done = {};
        while (crew.posted() < count) {
            crew.post();
        }
        crew.finish();
        for (std::size_t job = 0; job < Crew::batch; ++job) {
            ASSERT_EQ(done.at(job), job < count ? 1 : 0);
        }
    }
}

TEST(Crew, HandsAFailureToItsOwnerAndGoesOn)
{
    Crew crew(2, [](std::size_t job, std::size_t /*member*/) {
        if (job == 2) {
            throw std::out_of_range("job 2");
        }
    });
    while (crew.posted() < 5) {
        crew.post();
    }
    EXPECT_THROW(crew.finish(), std::out_of_range);
    crew.post();
    EXPECT_NO_THROW(crew.finish());
}

} // namespace gr::rrmimo
