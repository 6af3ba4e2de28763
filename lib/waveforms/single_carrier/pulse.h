// The root-raised-cosine pulse, at any fractional delay.
#pragma once

#include "waveforms/single_carrier/frame.h"

namespace gr::rrmimo
{

/// Turns symbols into samples and back. The pulse has unit energy and lasts twelve symbols; at
/// one sample per symbol it is a single sample, and positions are rounded. Allocates nothing once
/// constructed. A position is the sample, counted from the first given, at which symbol 0 peaks.
class Pulse
{
public:
    explicit Pulse(const FrameFormat& format);

    /// Writes the waveform of `symbols`, which have silence before and after them.
    void shape(std::span<const cf32> symbols, double position, std::span<cf32> samples);

    /// Writes the derivative of that waveform with respect to `position`.
    void shape_slope(std::span<const cf32> symbols, double position, std::span<cf32> samples);

    /// The matched filter. `samples` must cover six symbols beyond each end.
    void match(const cf32* samples, double position, std::span<cf32> symbols);

private:
    /// Sets taps_ for a pulse, or its slope, at `position`; returns the first tap's sample.
    std::ptrdiff_t place(double position, bool slope);
    void interpolate(std::span<const cf32> symbols, std::ptrdiff_t first, std::span<cf32> samples);

    int samples_per_symbol_;
    std::vector<float> table_; ///< the taps at each step of fractional delay
    std::vector<float> taps_;
    std::vector<cf32> padded_, shaped_;
};

} // namespace gr::rrmimo
