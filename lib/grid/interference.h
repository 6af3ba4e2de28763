// Finds the directional part of the noise in samples that hold no wanted signal.
#pragma once

#include "grid/whitener.h"

namespace gr::rrmimo
{

/// Splits a sample covariance into each antenna's noise and a few strong eigenvectors. Those under
/// the edge of the noise's eigenvalues count as noise, so a short sample costs the combiner little.
///
/// `samples` have a row per antenna, of which `freedom` values are independent noise: fewer than
/// `length` if a fit has been subtracted, or some are zeros. An antenna whose `noise` is 0 is not
/// read, and gets zeros. Allocates nothing once constructed.
class InterferenceFit
{
public:
    /// fit() takes up to `most_wanted` channels.
    InterferenceFit(std::size_t antennas, std::size_t longest, std::size_t most_wanted = 0);

    /// Replaces `noise` with a first guess: the power that other antennas cannot predict. Neither
    /// an interferer nor a noisy antenna misleads it.
    void guess_noise(Rows samples, std::size_t length, double freedom, std::span<float> noise);

    /// Fills `rows` as one band of an Interference, strongest first, and returns how many are not
    /// zeros. `noise` must have the right shape over the antennas, and should not be too high.
    ///
    /// `wanted` are the channels of signals that were subtracted, in the samples' units. What is
    /// left of them along those channels, up to 6 dB above them, counts as noise.
    std::size_t fit(Rows samples, std::size_t length, double freedom, std::span<const float> noise,
                    std::span<cf32> rows, Rows wanted = {});

    /// Each antenna's noise variance beside those rows.
    std::span<const float> noise_left() const { return left_; }

private:
    /// Copies the antennas in use to work_, each divided by the root of its `noise`.
    void load(Rows samples, std::size_t length, std::span<const float> noise);
    /// Fills `rows` from work_, takes their directions out of it, and returns how many there are.
    std::size_t find_rows(std::size_t length, double freedom, std::span<const float> noise,
                          std::span<cf32> rows);
    /// Takes vectors_[rank] out of work_, given its beam_.
    void deflate(std::size_t rank, std::size_t length);
    /// Sets vectors_[rank] to a further orthonormal direction, and takes that out of work_.
    void remove(std::size_t rank, std::span<const cf32> row, std::span<const float> noise,
                std::size_t length);
    /// The mean power in work_, once `rank` directions are out.
    double level(std::size_t rank, double freedom) const;
    /// The strongest direction in work_, into vectors_[rank], and its energy.
    float strongest(std::size_t rank, std::size_t length);
    /// The energy that the strongest direction of unit noise rarely exceeds, after `rank` others.
    double limit(std::size_t rank, double freedom) const;

    RowMatrix work_, vectors_, beam_;
    RowMatrix shrunk_; ///< the samples, with the wanted channels scaled down
    Whitener wanted_;
    std::vector<std::size_t> used_;
    std::vector<float> energies_, left_;
    std::vector<cf32> weights_;
    std::vector<cf64> inverse_;
};

} // namespace gr::rrmimo
