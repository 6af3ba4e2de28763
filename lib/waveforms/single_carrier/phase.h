// Pilot-aided gain and carrier phase recovery within a frame.
#pragma once

#include "core/fft.h"
#include "waveforms/single_carrier/frame.h"

namespace gr::rrmimo
{

/// Fits one gain, phase and frequency to each frame. If the pilots' residuals are correlated (phase
/// noise, Doppler), it tracks them with an exponential smoother whose decay is chosen by
/// leave-one-out cross-validation. Keeps no state between frames and allocates nothing once
/// constructed.
class PhaseCorrector
{
public:
    explicit PhaseCorrector(const FrameFormat& format);

    /// Corrects the gain and phase of the body of `user`'s frame, in place.
    void correct(int user, std::span<cf32> body);

private:
    /// The peak of the pilots' periodogram, in cycles per phase pilot.
    double coarse_frequency();
    /// Smooths errors_ into smoothed_, and returns the leave-one-out squared error.
    float smooth(float decay);
    void track_residual(std::span<cf32> body);

    std::vector<std::vector<cf32>> pilots_;
    Fft fft_;
    std::vector<cf32> errors_, smoothed_;
    std::vector<float> weight_sums_;
};

} // namespace gr::rrmimo
