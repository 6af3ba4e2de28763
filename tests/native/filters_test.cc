#include "core/simd/filters.h"
#include "core/simd/random_waves.h"
#include "each_target.h"

namespace gr::rrmimo
{
namespace
{

using Samples = std::vector<cf32>;

std::vector<float> random_reals(std::size_t count)
{
    std::vector<float> reals;
    for (const cf32 sample : random_samples(count)) {
        reals.push_back(sample.real());
    }
    return reals;
}

/// Runs a kernel and its plain version on the same contents of `length` samples.
template <class Kernel, class... Arguments>
void expect_same(Kernel simd_kernel, Kernel plain_kernel, std::size_t length,
                 const Arguments&... arguments)
{
    auto got = random_samples(length);
    auto wanted = got;
    simd_kernel(arguments..., got);
    plain_kernel(arguments..., wanted);
    expect_near(got, wanted, 5e-5F);
}

} // namespace

TEST(Filters, PlainKernelsGiveHandComputedValues)
{
    const std::vector<float> taps{1, 2, 3, 4};
    const Samples in{1, 10, 100, 1000, 0, 0};
    Samples out(2);
    plain::decimate(taps, 2, in.data(), out);
    EXPECT_EQ(out, (Samples{4321, 2100}));
    plain::interpolate(taps, 2, in.data(), out);
    EXPECT_EQ(out, (Samples{13, 24}));
    plain::rotate(in.data(), {0, 1}, 0.25, out);
    expect_near(out, {{0, 1}, {-10, 0}}, 1e-6F);
}

TEST(Filters, EachTargetMatchesThePlainKernelsAtAwkwardSizes)
{
    on_each_target([] {
        for (const std::size_t length : awkward_lengths) {
            for (const std::size_t factor : {1, 2, 3, 4, 16}) {
                for (const std::size_t span : {1, 5, 12}) {
                    const auto taps = random_reals(span * factor);
                    const auto samples = random_samples((length + span - 1) * factor);
                    expect_same(simd::decimate, plain::decimate, length, taps, factor,
                                samples.data());
                    const auto symbols = random_samples(length + span - 1);
                    expect_same(simd::interpolate, plain::interpolate, length * factor, taps,
                                factor, symbols.data());
                }
            }
            expect_same(simd::rotate, plain::rotate, length, random_samples(length).data(),
                        cf64(0.6, -0.8), -0.123);
        }
    });
}

TEST(RandomWaves, EachTargetMatchesThePlainKernelsAtAwkwardSizes)
{
    const std::vector<Wave> waves{{3.3F, -1.5F, {1, 0.5F}}, {-0.1F, 7, {0, -1}}};
    on_each_target([&] {
        for (const std::size_t length : awkward_lengths) {
            expect_same(simd::add_noise, plain::add_noise, length, 0x123456789ABCDEFU + length,
                        0.7F);
            expect_same(simd::sum_waves, plain::sum_waves, length, waves,
                        random_reals(length).data(), random_reals(length).data());
        }
    });
}

} // namespace gr::rrmimo
