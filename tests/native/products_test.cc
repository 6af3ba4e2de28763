#include "core/simd/bins.h"
#include "core/simd/products.h"
#include "core/simd/spectrometer.h"
#include "each_target.h"

namespace gr::rrmimo
{

TEST(Products, PlainKernelsGiveHandComputedValues)
{
    Matrix in{{{1, 2}}, {{3, -1}}};
    Matrix out{{{0, 0}}};
    const cf32 weights[] = {{0, 1}, {2, 0}};
    plain::combine(weights, pointers(in), pointers(out), 1);
    EXPECT_EQ(out[0][0], cf32(4, -1));

    cf32 gram[4];
    plain::correlate(pointers(in), pointers(in), 1, gram);
    EXPECT_EQ(gram[1], cf32(1, 7));
    EXPECT_EQ(plain::energy(in[1].data(), 1), 10);
}

void check_correlation(std::size_t outputs, std::size_t inputs, std::size_t length)
{
    auto a = random_matrix(outputs, length);
    auto b = random_matrix(inputs, length);
    std::vector<cf32> got(outputs * inputs);
    std::vector<cf32> wanted(outputs * inputs);
    simd::correlate(pointers(a), pointers(b), length, got.data());
    plain::correlate(pointers(a), pointers(b), length, wanted.data());
    expect_near(got, wanted, 1e-4F);
    const float energy = plain::energy(a[0].data(), length);
    EXPECT_NEAR(simd::energy(a[0].data(), length), energy, 1e-5F * energy);
}

void check_combining(std::size_t outputs, std::size_t inputs, std::size_t length)
{
    const auto weights = random_samples(outputs * inputs);
    auto in = random_matrix(inputs, length);
    auto got = random_matrix(outputs, length);
    auto wanted = got;
    for (const bool add : {true, false}) {
        (add ? simd::combine_add : simd::combine)(weights.data(), pointers(in), pointers(got),
                                                  length);
        (add ? plain::combine_add : plain::combine)(weights.data(), pointers(in), pointers(wanted),
                                                    length);
        for (std::size_t r = 0; r < outputs; ++r) {
            expect_near(got[r], wanted[r], 2e-5F);
        }
    }
}

TEST(Products, EachTargetMatchesThePlainKernelsAtAwkwardSizes)
{
    on_each_target([] {
        for (const std::size_t outputs : {1, 2, 3, 4, 5, 11}) {
            for (const std::size_t inputs : {1, 2, 7, 16, 17, 65}) {
                for (const std::size_t length : awkward_lengths) {
                    check_correlation(outputs, inputs, length);
                    check_combining(outputs, inputs, length);
                }
            }
        }
        // Longer than the pieces in which the samples go by.
        check_combining(4, 9, 4099);
        check_combining(5, 9, 1027);
    });
}

TEST(Products, EachBinIsCombinedWithItsOwnWeights)
{
    const cf32 weights[2][2] = {{1, {0, 1}}, {2, -1}}, in[2][2] = {{10, 20}, {{0, 1}, 3}};
    std::vector<cf32> out(2);
    plain::combine_bins(std::vector<const cf32*>{weights[0], weights[1]},
                        std::vector<const cf32*>{in[0], in[1]}, out);
    EXPECT_EQ(out, (std::vector<cf32>{{10, 2}, {-3, 20}}));
    on_each_target([] {
        for (const std::size_t length : awkward_lengths) {
            const auto values = random_samples(6 * length);
            std::vector<const cf32*> rows(6);
            for (std::size_t row = 0; row < rows.size(); ++row) {
                rows[row] = values.data() + row * length;
            }
            std::vector<cf32> got(length), wanted(length);
            simd::combine_bins(Rows(rows).first(3), Rows(rows).last(3), got);
            plain::combine_bins(Rows(rows).first(3), Rows(rows).last(3), wanted);
            expect_near(got, wanted, 2e-5F);
        }
    });
}

TEST(Products, TheSpectrometersLoopsMatchTheirPlainVersions)
{
    Matrix spectra{{{1, 2}}, {{3, -1}}}, sums(3, {0});
    plain::add_cross_spectra(pointers(spectra), 2, 1, nullptr, pointers(sums));
    EXPECT_EQ(sums, (Matrix{{5}, {{1, -7}}, {10}}));
    on_each_target([] {
        constexpr std::size_t bins = 3 * cache_line;
        for (const std::size_t antennas : {1, 2, 3, 4, 5, 9}) {
            for (const std::size_t frames : {0, 1, 5}) {
                auto in = random_matrix(frames * antennas, bins);
                auto got = random_matrix(antennas * (antennas + 1) / 2, bins), wanted = got;
                std::vector<cf32> scratch(in.size() * cache_line);
                simd::add_cross_spectra(pointers(in), antennas, bins, scratch.data(),
                                        pointers(got));
                plain::add_cross_spectra(pointers(in), antennas, bins, nullptr, pointers(wanted));
                for (std::size_t row = 0; row < got.size(); ++row) {
                    expect_near(got[row], wanted[row], 2e-5F);
                }
                const auto taps = random_samples(in.size() * bins);
                simd::fold(taps.data(), pointers(in), got[0]);
                plain::fold(taps.data(), pointers(in), wanted[0]);
                expect_near(got[0], wanted[0], 2e-5F);
            }
        }
    });
}

} // namespace gr::rrmimo
