// The taps of a fractional delay.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

namespace gr::rrmimo
{

/// A filter of twice this many taps has an error below -60 dB over the middle 80% of the band. The
/// width that is left at the edges falls with the inverse of the taps.
inline constexpr int sinc_half_taps = 11;

/// A Kaiser-windowed sinc, `at` samples from its peak. The window ends at `half_taps`.
inline double windowed_sinc(double at, int half_taps = sinc_half_taps)
{
    constexpr double kaiser_beta = 6.8;
    const double angle = std::numbers::pi * at;
    const double window = std::sqrt(std::max(0.0, 1 - at * at / (half_taps * half_taps)));
    return (at == 0 ? 1 : std::sin(angle) / angle) * std::cyl_bessel_i(0, kaiser_beta * window) /
           std::cyl_bessel_i(0, kaiser_beta);
}

} // namespace gr::rrmimo
