// Slow averages over frames: each antenna's noise and health, and each user's large-scale gain.
#pragma once

#include "grid/frame_item.h"

#include <vector>

namespace gr::rrmimo
{

class Levels
{
public:
    /// `degrees_of_freedom`: the number of samples behind one frame's noise variance.
    Levels(const FrameLayout& layout, double degrees_of_freedom);

    /// Takes one frame's noise variances and z from `item`. Writes back the averaged variances,
    /// flags antennas that receive no signal, and sets each present user's gain and SNR.
    void update(const FrameItem& item);

private:
    /// Returns the mean over the usable antennas.
    double smooth_noise(const FrameItem& item);
    void flag_no_signal(std::span<const AntennaState> states);

    double degrees_of_freedom_;
    int noise_frames_ = 0;
    std::vector<float> noise_;
    std::vector<double> gains_;
    std::vector<int> gain_frames_;
    std::vector<float> pilot_power_, sorted_; ///< |z|^2 / noise, summed since the last test
    int pilot_count_ = 0;
    std::vector<std::uint8_t> no_signal_;
};

} // namespace gr::rrmimo
