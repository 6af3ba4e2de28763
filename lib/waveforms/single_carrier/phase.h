// Gain and phase through a frame, from its phase pilots.
#pragma once

#include "core/fft.h"
#include "waveforms/single_carrier/frame.h"

namespace gr::rrmimo
{

/// Fits one gain, phase and frequency to each frame. Where the pilots show more than that (phase
/// noise, Doppler), it follows them with the smoothing that best predicts each from the others.
/// Keeps nothing between frames and allocates nothing once constructed.
class PhaseCorrector
{
public:
    explicit PhaseCorrector(const FrameFormat& format);

    /// Scales and turns the body of a frame, in place, back to what `user` sent.
    void correct(int user, std::span<cf32> body);

private:
    /// In cycles a pilot; the highest peak of the pilots' spectrum.
    double coarse_frequency();
    /// Smooths errors_ into smoothed_, and returns the error of leaving each pilot out.
    float smooth(float decay);
    void follow_errors(std::span<cf32> body);

    std::vector<std::vector<cf32>> pilots_;
    Fft fft_;
    std::vector<cf32> errors_, smoothed_;
    std::vector<float> support_;
};

} // namespace gr::rrmimo
