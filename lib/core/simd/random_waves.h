// The simulator's two costly steps: Gaussian noise, and sums of many phasors.
#pragma once

#include "core/types.h"

#include <cstdint>
#include <span>

namespace gr::rrmimo
{

/// A plane wave whose phase at (x, y) is x * per_x + y * per_y cycles.
struct Wave {
    float per_x;
    float per_y;
    cf32 gain;
};

namespace simd
{

/// Adds circular Gaussian noise of standard deviation `sigma`. Sample t depends on `key` and t
/// alone, so all instruction sets give the same noise up to rounding.
void add_noise(std::uint64_t key, float sigma, std::span<cf32> samples);

/// out[m] = the sum of the waves at (x[m], y[m]).
void sum_waves(std::span<const Wave> waves, const float* x, const float* y, std::span<cf32> out);

} // namespace simd

namespace plain
{

void add_noise(std::uint64_t key, float sigma, std::span<cf32> samples);
void sum_waves(std::span<const Wave> waves, const float* x, const float* y, std::span<cf32> out);

} // namespace plain
} // namespace gr::rrmimo
