// The demapper and the Viterbi decoder on their own, as another receiver would use them.
#include "core/random.h"
#include "packets/constellation.h"
#include "packets/convolutional.h"

#include <gtest/gtest.h>

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

using Bytes = std::vector<std::uint8_t>;
using Soft = std::vector<std::int8_t>;

Bytes random_bytes(Random& random, std::size_t count)
{
    Bytes bytes(count);
    std::ranges::generate(bytes, [&] { return random.next(); });
    return bytes;
}

/// `bytes` and `zeros` more bits, coded, at +-`size` with noise of `deviation` times that.
Soft sent(Random& random, const Bytes& bytes, std::size_t zeros, double size, double deviation)
{
    Bytes coded(2 * (8 * bytes.size() + zeros));
    convolve(bytes, coded);
    Soft soft;
    for (const int bit : coded) {
        const double value = size * (2 * bit - 1 + deviation * random.normal());
        soft.push_back(static_cast<std::int8_t>(std::clamp(value, -128.0, 127.0)));
    }
    return soft;
}

bool decodes(ViterbiDecoder& decoder, const Soft& soft, const Bytes& wanted)
{
    Bytes got(wanted.size());
    decoder.decode(soft, got);
    return got == wanted;
}

template <class Check>
void on_each_kernel(Check check)
{
    for (const auto& kernel : ViterbiDecoder::kernels()) {
        SCOPED_TRACE(kernel);
        ViterbiDecoder decoder(kernel);
        Random random(1);
        check(decoder, random);
    }
}

} // namespace

TEST(Convolutional, AnImpulseGivesTheGenerators)
{
    Bytes coded(14);
    convolve(Bytes{1}, coded);
    // 133 is 1011011 and 171 is 1111001.
    EXPECT_EQ(coded, (Bytes{1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 1, 0, 1, 1}));
}

TEST(Viterbi, CorrectsAnyFourErrorsAtOddAndEvenLengths)
{
    on_each_kernel([](ViterbiDecoder& decoder, Random& random) {
        for (std::size_t trial = 0; trial < 2000; ++trial) {
            const Bytes bytes = random_bytes(random, trial % 5);
            Soft soft = sent(random, bytes, tail_bits + trial % 2, 32, 0);
            for (int error = 0; error < 4; ++error) { // the free distance is 10
                soft[random.next() % soft.size()] *= -1;
            }
            ASSERT_TRUE(decodes(decoder, soft, bytes)) << trial;
        }
    });
}

TEST(Viterbi, MetricsDoNotOverflowAtFullScale)
{
    on_each_kernel([](ViterbiDecoder& decoder, Random& random) {
        for (const Bytes& bytes : {random_bytes(random, 5000), Bytes(5000), Bytes(5000, 255)}) {
            EXPECT_TRUE(decodes(decoder, sent(random, bytes, tail_bits, 128, 0.4), bytes));
        }
    });
}

TEST(Viterbi, MeetsTheUnionBoundInNoise)
{
    // At an Eb/N0 of 4 dB, the bound on error events is 5e-6 per bit: 4 in these 800000.
    on_each_kernel([](ViterbiDecoder& decoder, Random& random) {
        int failures = 0;
        for (int trial = 0; trial < 100; ++trial) {
            const Bytes bytes = random_bytes(random, 1000);
            failures += decodes(decoder, sent(random, bytes, tail_bits, 48, 0.631), bytes) ? 0 : 1;
        }
        EXPECT_LE(failures, 8);
    });
}

TEST(Viterbi, TakesPuncturedBitsAsErasures)
{
    on_each_kernel([](ViterbiDecoder& decoder, Random& random) {
        // The rates 2/3 and 3/4 of IEEE 802.11a, at an Eb/N0 of over 7 dB.
        for (const Bytes& kept : {Bytes{1, 1, 1, 0}, Bytes{1, 1, 1, 0, 0, 1}}) {
            const Bytes bytes = random_bytes(random, 1500);
            Soft soft = sent(random, bytes, tail_bits, 32, 0.35);
            for (std::size_t i = 0; i < soft.size(); ++i) {
                soft[i] *= kept[i % kept.size()];
            }
            EXPECT_TRUE(decodes(decoder, soft, bytes));
        }
    });
}

TEST(Demapper, GivesTheDistancesToTheBoundariesTimesTheSinr)
{
    // On the grid of odd integers, 16-QAM has its boundaries at 0 and +-2, and weight 1 at 12.5.
    const cf32 symbol = cf32(0.5F, -3) / std::sqrt(10.0F);
    Soft soft(12);
    SoftDemapper().demap(Modulation::qam16, std::vector(3, symbol), std::vector{6.25F, 0.0F, 37.5F},
                         1, soft);
    const std::vector wanted{0, 0, 0, 0, 48, 127, -127, -96, 8, 24, -48, -16};
    for (std::size_t i = 0; i < soft.size(); ++i) {
        EXPECT_NEAR(soft[i], wanted[i], 1) << i;
    }
}

} // namespace gr::rrmimo
