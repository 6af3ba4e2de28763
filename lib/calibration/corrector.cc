#include "calibration/corrector.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

/// A larger gain is rejected as invalid, well before its correction overflows a float.
constexpr double max_gain_db = 200;

} // namespace

Corrector::Corrector(std::span<const ChannelError> channels, int half_taps)
{
    require(half_taps >= 1 && half_taps <= max_half_taps, "the filter's length is out of range");
    for (const ChannelError& channel : channels) {
        Filter& filter = filters_.emplace_back();
        if (!channel.usable()) {
            continue;
        }
        require(std::abs(channel.gain_db) <= max_gain_db && std::isfinite(channel.phase_deg) &&
                    std::abs(channel.delay_samples) <= max_delay_samples,
                "a channel's gain, phase or delay is out of range");
        const cf64 factor = std::pow(10, -channel.gain_db / 20) * phasor(-channel.phase_deg / 360);
        const double whole = std::round(channel.delay_samples);
        if (std::abs(channel.delay_samples - whole) < 1e-6) {
            filter = {static_cast<std::ptrdiff_t>(whole), {cf32(factor)}};
        } else {
            filter.first =
                static_cast<std::ptrdiff_t>(std::floor(channel.delay_samples)) + 1 - half_taps;
            for (int tap = 0; tap < 2 * half_taps; ++tap) {
                const double at = static_cast<double>(filter.first + tap) - channel.delay_samples;
                filter.taps.emplace_back(factor * windowed_sinc(at, half_taps));
            }
        }
        const std::ptrdiff_t last = filter.first + std::ssize(filter.taps) - 1;
        lookback_ = std::max<std::ptrdiff_t>(lookback_, -filter.first);
        lookahead_ = std::max<std::ptrdiff_t>(lookahead_, last);
    }
}

void Corrector::apply(Rows in, MutableRows out, std::size_t length) const
{
    // A filter is a weighted sum of shifted rows.
    std::array<const cf32*, 2 * max_half_taps> shifted{};
    for (std::size_t c = 0; c < filters_.size(); ++c) {
        const Filter& filter = filters_[c];
        for (std::ptrdiff_t tap = 0; tap < std::ssize(filter.taps); ++tap) {
            shifted[tap] = in[c] + filter.first + tap;
        }
        simd::combine(filter.taps.data(), {shifted.data(), filter.taps.size()}, out.subspan(c, 1),
                      length);
    }
}

} // namespace gr::rrmimo
