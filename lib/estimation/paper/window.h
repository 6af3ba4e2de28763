// What the paper's methods know about a channel, in one form whether it is given or estimated.
#pragma once

#include "core/simd/products.h"
#include "estimation/estimator.h"
#include "estimation/support.h"

namespace gr::rrmimo::paper
{

/// For each antenna, the weight that whitens the noise. The weights have a mean square of 1, and
/// an unusable antenna gets 0. Variances whose ratio is at most `ignored_ratio` count as equal.
std::vector<float> whitening(const Observation& observation, std::size_t antennas,
                             double ignored_ratio = 1);

/// Vectors whose outer products add up to the weighted channel's covariance, plus `noise_floor` on
/// the diagonal: the snapshots, or a factor of the known covariance. The mean power is 1.
struct Window {
    std::size_t antennas;
    std::vector<float> weights;
    std::vector<cf32> values;  ///< vector after vector
    double noise_var = 0;      ///< of the weighted snapshots; 0 if it is not known
    double noise_floor = 0;    ///< noise_var for snapshots, 0 for a known covariance
    std::size_t snapshots = 0; ///< 0 for a known covariance

    Window(const Observation& observation, const EstimatorOptions& options,
           std::vector<float> antenna_weights);

    std::vector<const cf32*> vectors() const;
    SupportRule rule(const EstimatorOptions& options, SupportShape shape) const;

    /// The mean of the covariance's eigenvalues, each weighted by itself. A beam that points into
    /// a cluster holds about this much.
    double typical_eigenvalue() const;

    /// The channel's energy in each of `columns`, after alignment to the response `steering`:
    /// the diagonal of the paper's bias matrix.
    std::vector<double> spectrum(Rows columns, std::span<const cf32> steering) const;
};

/// A model that aligns to `steering` and whitens by `weights`, with no basis yet.
Model aligning_model(std::span<const cf32> steering, std::span<const float> weights);

} // namespace gr::rrmimo::paper
