// Counts the damaged frames, and words the warnings about them. A gap that time tags mark needs
// none: its length is known, and `dropped_frames` says all.
#pragma once

#include "core/warning.h"
#include "grid/frame_item.h"

#include <limits>
#include <vector>

namespace gr::rrmimo
{

/// Only warn() allocates.
class Losses
{
public:
    /// `sample_rate` turns samples into seconds; with 0, times are given in samples alone.
    Losses(std::size_t antennas, double sample_rate);

    /// Counts the frame's fault, and the antennas that had glitches.
    void add(const FrameItem& item);
    /// Counts glitches in the payload that were found after add().
    void add_glitches(const FrameItem& item);

    void warn(Warnings& warnings) const;

private:
    struct Count {
        std::int64_t frames = 0;
        std::int64_t first = std::numeric_limits<std::int64_t>::max(); ///< sample

        void add(std::int64_t sample);
    };

    /// Such as "2 frames", and "first near sample 9000 (0.009000 s)".
    static std::string frames_of(const Count& count);
    std::string time_of(const Count& count) const;
    const Count& count_of(FrameFault fault) const;

    double sample_rate_;
    std::array<Count, static_cast<std::size_t>(FrameFault::late_start) + 1> faults_;
    std::vector<Count> glitches_; ///< per antenna
    bool unnamed_antennas_ = false;
};

} // namespace gr::rrmimo
