// Follows one user's carrier offset, delay and drift from frame to frame.
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::rrmimo::ofdm
{

struct Measured {
    double value = 0, variance = 0;

    /// The mean of both, by their precision.
    Measured blend(const Measured& other) const
    {
        const double share = variance / (variance + other.variance);
        return {value + share * (other.value - value), share * other.variance};
    }
};

/// Times are in samples, and frequencies in cycles per sample.
class Track
{
public:
    /// The specified clock offset.
    static constexpr double usual_drift = 2e-5;

    bool present = false;
    double frequency = 0;
    double delay = 0; ///< the mean over the paths, from the frame's start
    Measured drift;   ///< of the delay, per sample

    /// The frequency after a measurement: a running mean, unless the oscillator has moved.
    double blend_frequency(double measured, double variance) const
    {
        const double change = measured - frequency;
        const bool moved = frames_ == 0 || change * change > jump_sigmas * jump_sigmas * variance;
        return frequency + change / (moved ? 1 : std::min(frames_ + 1, frequency_memory));
    }

    /// Takes a frame's mean delay and its drift into a Kalman filter. Fading moves that delay by a
    /// part of `spread`. A new user starts from the drift that the `others` have.
    void observe(double measured, double spread, const Measured& others, const Measured& in_frame)
    {
        const double variance = std::pow(wander * spread + least_wander, 2);
        const double change = measured - delay;
        const double total = delay_var_ + variance;
        if (frames_++ == 0 || change * change > jump_sigmas * jump_sigmas * total) {
            delay = measured;
            delay_var_ = variance;
            covariance_ = 0;
            drift = others;
        } else {
            delay += change * delay_var_ / total;
            drift.value += change * covariance_ / total;
            drift.variance -= covariance_ * covariance_ / total;
            covariance_ *= variance / total;
            delay_var_ *= variance / total;
        }
        const double gain = covariance_ / (drift.variance + in_frame.variance);
        delay += gain * (in_frame.value - drift.value);
        delay_var_ -= gain * covariance_;
        covariance_ = gain * in_frame.variance;
        drift = drift.blend(in_frame);
        drift.value = std::clamp(drift.value, -max_drift, max_drift);
    }

    /// Moves on by `elapsed` at the transmitter, while the frame's start moves by `step`.
    void advance(double elapsed, double step)
    {
        delay += elapsed * (1 + drift.value) - step;
        delay_var_ += elapsed * (2 * covariance_ + elapsed * drift.variance);
        covariance_ += elapsed * drift.variance;
        drift.variance += elapsed > 0 ? drift_step * drift_step : 0;
    }

    /// The next measurements stand on their own.
    void forget()
    {
        present = false;
        frames_ = 0;
    }

private:
    /// Frames in the mean of the frequency. The demodulator removes what it leaves.
    static constexpr int frequency_memory = 8;
    static constexpr double jump_sigmas = 5;
    /// The mean delay varies by about half the spread when two equal paths fade. Cutting off a
    /// profile's weak cells moves it by up to a twentieth of a sample.
    static constexpr double wander = 0.5, least_wander = 0.05;
    /// The drift's limit, ten times the specified one, and its change per frame.
    static constexpr double max_drift = 2e-4, drift_step = 2e-8;

    int frames_ = 0;
    double delay_var_ = 0, covariance_ = 0;
};

} // namespace gr::rrmimo::ofdm
