// Corrects each channel's gain, phase and delay.
#pragma once

#include "calibration/measure.h"
#include "core/sinc.h"

namespace gr::rrmimo
{

inline constexpr double max_delay_samples = max_reference_samples / 4.0;
inline constexpr int max_half_taps = 64;

/// An integer delay costs one multiplication per sample. A fractional one takes a filter of twice
/// `half_taps`. By default its error is below -60 dB over the middle 80% of the band.
class Corrector
{
public:
    /// Throws unless each usable channel's numbers are finite and its delay within the limit.
    explicit Corrector(std::span<const ChannelError> channels, int half_taps = sinc_half_taps);

    /// How many samples apply() reads before its first one, and beyond its last one.
    std::size_t lookback() const { return lookback_; }
    std::size_t lookahead() const { return lookahead_; }

    /// Writes `length` corrected samples of each channel, and zeros for an unusable one.
    void apply(Rows in, MutableRows out, std::size_t length) const;

private:
    struct Filter {
        std::ptrdiff_t first = 0; ///< where the first tap lies, relative to the output sample
        std::vector<cf32> taps;
    };

    std::vector<Filter> filters_;
    std::size_t lookback_ = 0;
    std::size_t lookahead_ = 0;
};

} // namespace gr::rrmimo
