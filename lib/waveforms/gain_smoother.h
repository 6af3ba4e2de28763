// Follows what is left of the gain and phase along a frame, once a line has been fitted to them.
#pragma once

#include "core/types.h"

#include <algorithm>
#include <span>
#include <vector>

namespace gr::rrmimo
{

/// 1 / gain. The combiner aims at unit gain, so at 20 dB below that the pilots are lost in noise.
/// A floor on the power gain keeps this from amplifying the noise further.
inline cf32 equalizer_for(cf32 gain)
{
    constexpr float min_power_gain = 0.01F;
    return std::conj(gain) / std::max(std::norm(gain), min_power_gain);
}

/// If the pilots' errors are correlated (phase noise, Doppler), this tracks them with an
/// exponential smoother whose decay is chosen by leave-one-out cross-validation. Allocates nothing
/// once constructed.
class GainSmoother
{
public:
    explicit GainSmoother(std::size_t pilots) : smoothed_(pilots), weight_sums_(pilots) {}

    /// Takes each pilot's gain less 1. Returns the same smoothed, or nothing if that is only noise.
    std::span<const cf32> follow(std::span<const cf32> errors);

private:
    /// Sets smoothed_, and returns the leave-one-out squared error.
    float smooth(std::span<const cf32> errors, float decay);

    std::vector<cf32> smoothed_;
    std::vector<float> weight_sums_;
};

} // namespace gr::rrmimo
