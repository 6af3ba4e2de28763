// Faults that the samples' own values show, whatever the signal: clipping, copies and dropouts.
#pragma once

#include "core/simd/products.h"

#include <cmath>
#include <optional>
#include <vector>

namespace gr::rrmimo::health
{

/// A sample that is not finite is missing, and the functions of this layer pass over it.
inline bool missing(cf32 sample)
{
    return !std::isfinite(sample.real() + sample.imag());
}

/// The share of the I and Q values that are clipped, or 0 if too few are to matter. Values clip if
/// they pile up at any limit, or with `from_radio` if many lie near a radio's full scale of 1.
double clipped_share(std::span<const cf32> samples, bool from_radio);

struct Copy {
    std::size_t channel, original; ///< the original is the earlier one
    /// False if most channels are alike, as a simulation without noise also makes them.
    bool certain;
};

/// The channels that repeat another, or a multiple of it, noise and all.
std::vector<Copy> find_copies(Rows in, std::size_t length);

struct Run {
    std::size_t first, end;
};

/// The runs of missing samples.
std::vector<Run> missing_runs(std::span<const cf32> samples);
/// The runs of one value that are too long for a channel with any noise.
std::vector<Run> constant_runs(std::span<const cf32> samples);

} // namespace gr::rrmimo::health
