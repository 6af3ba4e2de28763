// Channels that are early or late, found from whatever signals they share.
#pragma once

#include "core/simd/products.h"

#include <optional>
#include <vector>

namespace gr::rrmimo::health
{

struct Timing {
    /// Whole samples by which each channel lags the majority; nothing if the signals do not show
    /// it.
    std::vector<std::optional<std::ptrdiff_t>> delays;
    /// The variance of the correlation coefficient between unrelated channels with these spectra.
    double chance = 0;
};

/// Finds delays of up to half the length. An echo, or emitters at different frequencies, also move
/// the peak of a cross-correlation; they are not taken for a delay. The channels must have zero
/// mean.
Timing find_delays(Rows in, std::size_t length);

} // namespace gr::rrmimo::health
