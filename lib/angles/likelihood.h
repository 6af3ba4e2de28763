// How well a covariance made of rays explains a sample.
#pragma once

#include "angles/sample.h"

#include <optional>

namespace gr::rrmimo::angles
{

/// Independently fading plane waves. Powers are per antenna, in units of the noise.
struct Rays {
    Reals angles;
    Reals powers;

    void append(const Rays& more);
};

/// The inverse of the snapshots' covariance C = I + R. The Wiener filter is I - matrix.
using Precision = algebra::Inverse;

/// The mean of the matrices, for one or more sets of rays.
Matrix mean_precision(const Aperture& aperture, const std::vector<Rays>& draws);
/// For `powers` on the aperture's grid, and `floor` that is independent between antennas.
Precision precision(const Aperture& aperture, const Reals& powers, double floor);

/// What a step towards the likeliest powers needs to know of that precision.
struct Whitening {
    Matrix z;     ///< times the precision
    Reals scan;   ///< of the precision
    double trace; ///< of the precision, with each antenna's squared weight
};

Whitening whitening(const Aperture& aperture, const Reals& powers, double floor, const Matrix& z);

/// The Gaussian log-likelihood, less a constant.
double log_likelihood(const Sample& sample, const Precision& precision);

/// The same for a few `waves`: steering vectors times the roots of their powers.
double woodbury_log_likelihood(const Matrix& waves, const Matrix& z, double count);

/// The same for rays, of which some stay while a search moves the others.
class Likelihood
{
public:
    /// `sample` must outlive this.
    Likelihood(const Sample& sample, Rays fixed);

    double with(const Rays& more);

private:
    double with_prewhitening(const Rays& more);
    const Matrix& covariance();

    const Sample* sample_;
    Rays fixed_;
    // Of `fixed_` and the noise, each once it is needed.
    Vector lags_;
    Matrix covariance_;
    std::optional<algebra::Whitened> whitener_; ///< the inverse Cholesky factor of covariance_
    Matrix whitened_;                           ///< the sample's snapshots, whitened by that
};

} // namespace gr::rrmimo::angles
