// Slow averages over frames: each antenna's noise and health, and each user's large-scale gain.
#pragma once

#include "grid/whitener.h"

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
    /// The noise of z is `noise_rise` times what the pilots' processing gain alone would leave.
    /// The item's interference counts neither as a user's gain nor as noise.
    void update(const FrameItem& item, double noise_rise);

private:
    /// A user's running means. When the noise changes, either the gain stays, as with an
    /// interferer, or the SNR does, as with an automatic gain control. So both are averaged, and
    /// the one that has been steadier is used.
    struct UserLevel {
        int frames = 0;
        double gain = 0;
        double ratio = 0;    ///< of the gain to the noise of the same frame
        double evidence = 0; ///< positive if the ratio predicts the frames better than the gain

        /// Takes one frame's gain and noise, and returns the mean gain.
        double update(double frame_gain, double frame_noise, double mean_noise);
    };

    /// Returns the mean over the usable antennas.
    double smooth_noise(const FrameItem& item);
    void flag_no_signal(std::span<const AntennaState> states);

    double degrees_of_freedom_;
    Whitener whitener_;
    int noise_frames_ = 0;
    std::vector<float> noise_;
    std::vector<UserLevel> users_;
    std::vector<float> pilot_power_, sorted_; ///< |z|^2 / noise, summed since the last test
    int pilot_count_ = 0;
    std::vector<std::uint8_t> no_signal_;
};

} // namespace gr::rrmimo
