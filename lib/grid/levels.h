// Slow averages over frames: each antenna's noise and health, and each user's large-scale gain.
#pragma once

#include "grid/frame_item.h"

#include <vector>

namespace gr::rrmimo
{

class Levels
{
public:
    /// `freedom`: the number of samples behind one frame's noise variance.
    Levels(const FrameLayout& layout, double freedom);

    /// Takes one frame's own noise variances from `item`, with its users' z. Writes back the
    /// averaged ones, marks deaf antennas, and sets each present user's gain and SNR.
    void update(const FrameItem& item);

private:
    /// Returns the mean over the usable antennas.
    double smooth_noise(const FrameItem& item);
    void find_deaf(std::span<const AntennaState> states);

    double freedom_;
    int noise_frames_ = 0;
    std::vector<float> noise_;
    std::vector<double> gains_;
    std::vector<int> gain_frames_;
    std::vector<float> heard_, sorted_; ///< z's power over its noise, summed since the last check
    int heard_count_ = 0;
    std::vector<std::uint8_t> deaf_;
};

} // namespace gr::rrmimo
