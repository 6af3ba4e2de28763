// Combining weights that separate the users.
#pragma once

#include "core/row_matrix.h"
#include "grid/channel_grid.h"

#include <string>

namespace gr::rrmimo
{

enum class Combiner { mmse, zf, mrc };

/// Throws std::invalid_argument unless `name` is "mmse", "zf" or "mrc".
Combiner combiner_named(const std::string& name);

/// The power that `weights` pass of the signals of unit power whose channels are `rows`.
double passed_power(std::span<const cf32> weights, std::span<const cf32> rows);

/// Allocates nothing once constructed.
class WeightSolver
{
public:
    /// `sources` is the most users and interferers together.
    WeightSolver(std::size_t antennas, std::size_t sources, std::size_t subcarriers = 1);

    /// One row [subcarrier][antenna] of weights for each of `users`, scaled so that it sums that
    /// user's channel to 1; symbols have unit power. The rows last until the next call.
    ///
    /// An antenna that is unusable, or has a variance of 0, gets no weight, and a zero channel gets
    /// zero weights. Unknown noise is taken to be 30 dB below the weakest user. MMSE and
    /// zero-forcing suppress the grid's interference, and MRC ignores it. Zero-forcing gives way to
    /// MMSE where channels are so nearly parallel that it would raise the noise by 30 dB.
    /// The errors of the users' channels, where the grid knows them, count as further noise.
    Rows solve(Combiner combiner, const ChannelGrid& grid, std::span<const int> users);

    /// The SINR that row `index` of those weights gives on each subcarrier. It is found only if
    /// there are several.
    std::span<const float> sinr(std::size_t index) const
    {
        return std::span(sinr_).subspan(index * subcarriers_, subcarriers_);
    }

private:
    void set_noise(const ChannelGrid& grid, std::span<const int> users);
    /// Sets mix_ from channels_: first those of `users` users, then the interferers'.
    void solve_subcarrier(Combiner combiner, std::size_t users, float pilot_gain);
    /// inverse_ = (gram_ + D)^-1, where the diagonal D holds the two loadings.
    void invert(std::size_t users, double loading, double interferer_loading);

    float predict_sinr(std::size_t user, std::size_t users, float pilot_gain) const;

    std::size_t subcarriers_;
    RowMatrix matched_, weights_;
    std::vector<const cf32*> channels_;
    std::vector<cf32*> outputs_;
    std::vector<float> inverse_noise_, sinr_;
    std::vector<cf32> gram_, mix_;
    std::vector<cf64> inverse_;
};

} // namespace gr::rrmimo
