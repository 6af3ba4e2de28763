// Seeded random numbers that are the same on every platform, which <random>'s distributions
// are not. The pilots on the air come from here, so next() must never change.
#pragma once

#include "core/types.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace gr::rrmimo
{

/// The SplitMix64 generator.
class Random
{
public:
    explicit Random(std::uint64_t seed) : state_(seed) {}

    /// An independent generator for each `key`; this one stays as it is.
    Random fork(std::uint64_t key) const
    {
        return Random(Random(state_).next() ^ Random(~key).next());
    }

    std::uint64_t next()
    {
        std::uint64_t x = state_ += 0x9E3779B97F4A7C15U;
        x = (x ^ (x >> 30U)) * 0xBF58476D1CE4E5B9U;
        x = (x ^ (x >> 27U)) * 0x94D049BB133111EBU;
        return x ^ (x >> 31U);
    }

    /// Strictly between 0 and 1.
    double uniform() { return (static_cast<double>(next() >> 12U) + 0.5) * 0x1p-52; }

    /// Circular, with unit variance.
    cf64 complex_normal()
    {
        const double radius = std::sqrt(-std::log(uniform()));
        return radius * phasor(uniform());
    }

    double normal() { return std::numbers::sqrt2 * complex_normal().real(); }

    /// (+-1 +-j) / sqrt(2); the two top bits give the signs.
    cf32 qpsk()
    {
        constexpr float level = std::numbers::sqrt2_v<float> / 2;
        const std::uint64_t bits = next() >> 62U;
        return {(bits & 2U) != 0 ? -level : level, (bits & 1U) != 0 ? -level : level};
    }

    std::vector<cf32> qpsk(std::size_t count)
    {
        std::vector<cf32> sequence(count);
        std::ranges::generate(sequence, [&] { return qpsk(); });
        return sequence;
    }

private:
    std::uint64_t state_;
};

} // namespace gr::rrmimo
