// Pilot-aided gain and carrier phase recovery within a frame.
#pragma once

#include "core/fft.h"
#include "waveforms/gain_smoother.h"
#include "waveforms/single_carrier/frame.h"

namespace gr::rrmimo
{

/// Fits one gain, phase and frequency to each frame, and follows the rest with a GainSmoother.
/// Keeps no state between frames and allocates nothing once constructed.
class PhaseCorrector
{
public:
    explicit PhaseCorrector(const FrameFormat& format);

    /// Corrects the gain and phase of the body of `user`'s frame, in place.
    void correct(int user, std::span<cf32> body);

private:
    /// The peak of the pilots' periodogram, in cycles per phase pilot.
    double coarse_frequency();
    static void track_residual(std::span<const cf32> smoothed, std::span<cf32> body);

    std::vector<std::vector<cf32>> pilots_;
    Fft fft_;
    std::vector<cf32> errors_;
    GainSmoother smoother_;
};

} // namespace gr::rrmimo
