// Finds the directional part of the noise in samples that hold no wanted signal, and takes it out
// of grids. Nothing here allocates once it is constructed.
#pragma once

#include "core/row_matrix.h"
#include "grid/frame_item.h"

namespace gr::rrmimo
{

/// Splits a sample covariance into each antenna's noise and a few strong eigenvectors. Those under
/// the edge of the noise's eigenvalues count as noise, so a short sample costs the combiner little.
///
/// `samples` have a row per antenna, of which `freedom` values are independent noise: fewer than
/// `length` if a fit has been subtracted, or some are zeros. An antenna whose `noise` is 0 is not
/// read, and gets zeros.
class InterferenceFit
{
public:
    InterferenceFit(std::size_t antennas, std::size_t longest);

    /// Replaces `noise` with a first guess: the power that other antennas cannot predict. Neither
    /// an interferer nor a noisy antenna misleads it.
    void guess_noise(Rows samples, std::size_t length, double freedom, std::span<float> noise);

    /// Fills `rows` as one band of an Interference, strongest first, and returns how many are not
    /// zeros. `noise` must have the right shape over the antennas, and should not be too high.
    std::size_t fit(Rows samples, std::size_t length, double freedom, std::span<const float> noise,
                    std::span<cf32> rows);

    /// Each antenna's noise variance beside those rows.
    std::span<const float> noise_left() const { return left_; }

private:
    /// Copies the antennas in use to work_, each divided by the root of its `noise`.
    void load(Rows samples, std::size_t length, std::span<const float> noise);
    /// The strongest direction in work_, into vectors_[rank], and its energy.
    float strongest(std::size_t rank, std::size_t length);
    /// The energy that the strongest direction of unit noise rarely exceeds, after `rank` others.
    double limit(std::size_t rank, double freedom) const;

    RowMatrix work_, vectors_, beam_;
    std::vector<std::size_t> used_;
    std::vector<float> energies_, left_;
    std::vector<cf32> weights_;
    std::vector<cf64> inverse_;
};

/// Scales down each direction of interference in a grid until the noise is white again. The other
/// directions, and a grid with no interference, stay as they are.
class Whitener
{
public:
    explicit Whitener(std::size_t antennas);

    /// Changes `z`, which is [subcarrier][antenna] for any number of grids of `subcarriers`.
    /// Returns whether there was interference. The noise must be known.
    bool apply(const Noise& noise, std::span<cf32> z, std::size_t subcarriers = 1);

private:
    /// Sets directions_ and detectors_ from the rows of one band.
    std::size_t prepare(const Noise& noise, std::span<const cf32> rows);

    std::size_t antennas_;
    std::vector<cf32> directions_, detectors_; ///< the change is -direction (detector^H z)
};

} // namespace gr::rrmimo
