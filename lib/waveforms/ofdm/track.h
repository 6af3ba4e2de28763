// Follows one user's carrier offset, delay and drift from frame to frame.
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::rrmimo::ofdm
{

/// Times are in samples, and frequencies in cycles per sample.
class Track
{
public:
    bool present = false;
    double frequency = 0;
    double delay = 0; ///< the mean over the paths, from the frame's start
    double drift = 0; ///< of the delay, per sample

    /// The frequency after a measurement: a running mean, unless the oscillator has moved.
    double blend_frequency(double measured, double variance) const
    {
        const double change = measured - frequency;
        const bool moved = frames_ == 0 || change * change > jump_sigmas * jump_sigmas * variance;
        return frequency + change / (moved ? 1 : std::min(frames_ + 1, frequency_memory));
    }

    /// Takes a frame's mean delay into a Kalman filter. Fading moves it by a part of `spread`.
    void observe(double measured, double spread)
    {
        const double variance = std::pow(wander * spread, 2);
        const double change = measured - delay;
        const double total = delay_var_ + variance;
        if (frames_++ == 0 || change * change > jump_sigmas * jump_sigmas * total) {
            delay = measured;
            delay_var_ = variance;
            covariance_ = 0;
            drift_var_ = usual_drift * usual_drift;
            return;
        }
        delay += change * delay_var_ / total;
        drift = std::clamp(drift + change * covariance_ / total, -max_drift, max_drift);
        drift_var_ -= covariance_ * covariance_ / total;
        covariance_ *= variance / total;
        delay_var_ *= variance / total;
    }

    /// Moves on by `elapsed` at the transmitter, while the frame's start moves by `step`.
    void advance(double elapsed, double step)
    {
        delay += elapsed * (1 + drift) - step;
        delay_var_ += elapsed * (2 * covariance_ + elapsed * drift_var_);
        covariance_ += elapsed * drift_var_;
        drift_var_ += elapsed > 0 ? drift_step * drift_step : 0;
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
    /// The mean delay varies by about half the spread when two equal paths fade.
    static constexpr double wander = 0.5;
    /// The specified clock offset, the limit of ten times that, and its change per frame.
    static constexpr double usual_drift = 2e-5, max_drift = 2e-4, drift_step = 2e-8;

    int frames_ = 0;
    double delay_var_ = 0, covariance_ = 0, drift_var_ = 0;
};

} // namespace gr::rrmimo::ofdm
