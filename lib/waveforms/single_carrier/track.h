// Follows one source's delay, drift and frequency from frame to frame.
#pragma once

#include "waveforms/single_carrier/pilot_fit.h"

namespace gr::rrmimo
{

/// A source's tracking state.
struct Track {
    /// The limit on a user's clock drift, in samples per sample: ten times the specified 20 ppm.
    static constexpr double max_drift = 2e-4;
    /// The length of the running means `statistic` and `lead`, in frames. Empirical.
    static constexpr int statistic_memory = 8;

    bool present = false;
    int frames = 0;         ///< in which it was measured
    int misses = 0;         ///< consecutive frames below the lowest threshold
    double statistic = 0;   ///< the running mean of Source::statistic
    double delay = 0;       ///< in samples from the frame's start
    double drift = 0;       ///< of the delay, in samples per sample
    double frequency = 0;   ///< in cycles per sample
    double information = 0; ///< the inverse of the frequency's variance
    /// Of an echo: the running mean of (its power - the user's) / (its power + the user's).
    double lead = 0;
    bool promoted = false; ///< it was an echo until this frame

    /// Takes in one frame's measurement.
    void update(const Source& source, const FrameFormat& format);
};

/// The standard deviation, in samples, of the difference of two frames' measured delays.
double timing_sigma(const FrameFormat& format, double statistic);

} // namespace gr::rrmimo
