// What the searches for a known sequence share: a matched filter, and the noise that it passes.
#pragma once

#include "core/fft.h"
#include "core/row_matrix.h"

#include <Eigen/Core>

namespace gr::rrmimo
{

/// Correlates each antenna with a sequence at every lag and several frequencies, through FFTs.
class SequenceCorrelator
{
public:
    SequenceCorrelator(std::span<const cf32> sequence, std::size_t antennas, std::size_t size);

    /// The samples that load() takes, and the lags at which the sequence lies within them.
    std::size_t size() const { return forward_.size(); }
    Eigen::Index lags() const { return power_.size(); }

    /// Takes size() samples from `first`, less a frequency of `cycles` per sample. Each antenna is
    /// scaled to unit power, so that a noisy one does not drown the others.
    void load(Rows view, std::size_t first, double cycles);
    /// The factor for each antenna's power; 0 for one that is silent.
    std::span<const float> weights() const { return weights_; }

    /// The power at each lag, summed over the antennas, for the sequence `shift` / size() cycles
    /// per sample higher. White noise gives 1 per antenna. It lasts until the next call.
    const Eigen::ArrayXf& power(int shift);

private:
    Fft forward_, inverse_;
    RowMatrix spectra_;
    std::vector<cf32> matched_; ///< twice over, so that any shift of it is contiguous
    std::vector<float> weights_;
    Eigen::ArrayXf squares_, power_;
};

/// How many independent antennas these samples are worth in a sum of powers: all that are not
/// silent in white noise, and one under a strong interferer. `freedom` of the `length` samples from
/// `first` are independent. Only neighbours are compared, which errs on the low side.
double independent_antennas(Rows samples, std::size_t first, std::size_t length, double freedom);

} // namespace gr::rrmimo
