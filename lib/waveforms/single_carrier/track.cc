#include "waveforms/single_carrier/track.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

// These are empirical. Lock time, lost frames and EVM in benchmarks/link.py depend on them.

/// The lengths of a track's running means, in frames.
constexpr int drift_memory = 16, frequency_memory = 64;
/// A frequency innovation of this many standard deviations restarts that mean.
constexpr double jump_sigmas = 5;
/// A timing error of this many samples more than drift can explain is a slip, and not drift.
constexpr double slip_samples = 0.3;
/// Once the drift is known, an error counts up to this much drift plus this many standard
/// deviations, so that a slip that is spread over two frames does not pass for drift.
constexpr double max_drift_change = 1e-5, drift_sigmas = 4;

} // namespace

void Track::update(const Source& source, const FrameFormat& format)
{
    ++frames;
    statistic += (source.statistic - statistic) / std::min(frames, statistic_memory);
    if (source.frequency_var == 0) { // a synchronized link
        return;
    }
    const double measured = source.delay + source.delay_step;
    const int frame_samples = format.frame_samples();
    double error = (measured - delay) / frame_samples;
    if (frames > 1 && std::abs(error + drift) < max_drift + slip_samples / frame_samples) {
        if (frames > 2) {
            const double limit =
                max_drift_change + drift_sigmas * timing_sigma(format, statistic) / frame_samples;
            error = std::clamp(error, -limit, limit);
        }
        drift =
            std::clamp(drift + error / std::min(frames - 1, drift_memory), -max_drift, max_drift);
    }
    delay = measured;

    const double innovation = source.frequency + source.frequency_step - frequency;
    const double variance = source.frequency_var + 1 / information;
    const bool jumped =
        frames == 1 || innovation * innovation > jump_sigmas * jump_sigmas * variance;
    information = (jumped ? 0 : information * (frequency_memory - 1) / frequency_memory) +
                  1 / source.frequency_var;
    frequency += innovation / (source.frequency_var * information);
}

double timing_sigma(const FrameFormat& format, double statistic)
{
    constexpr double symbols = 0.6; // the Cramer-Rao bound at a statistic of 1, rounded up
    return symbols * format.samples_per_symbol / std::sqrt(std::max(statistic, 1.0));
}

} // namespace gr::rrmimo
