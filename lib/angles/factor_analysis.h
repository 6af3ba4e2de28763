// Factor analysis: snapshots as a channel of low rank plus noise that is independent between the
// antennas, with a variance of its own on each. The geometry is not used.
#pragma once

#include "angles/aperture.h"

#include <optional>

namespace gr::rrmimo::angles
{

struct Factors {
    Reals variances;                ///< of each antenna's noise
    Index rank = 1;                 ///< of the channel
    algebra::Eigenpairs components; ///< of the snapshots, scaled to unit noise
    /// The Fisher information about the logarithms of `variances`, apart from their common level.
    Eigen::MatrixXd information;
    /// How many differences between the variances the data has decided, rather than the prior.
    double fitted = 0;
};

/// Whether the noise subspace holds far more numbers than there are variances to fit. If not,
/// unequal variances can also imitate a component of the channel.
bool overdetermined(const Factors& factors);

/// The smallest of these eigenvalues of a scatter matrix, largest first, that is fit to divide by.
/// Those after the first `snapshots` / 2 are far too low.
double least_reliable(const Reals& values, double snapshots);

double median(Reals values);

/// The likeliest variances, at the lowest rank that leaves white noise in two dimensions or more;
/// nothing if no rank does. Where the data says little about an antenna, its variance is drawn
/// towards the others'. `z` is the snapshot_factor() of `snapshots` snapshots.
std::optional<Factors> fit_factors(const Matrix& z, double snapshots);

} // namespace gr::rrmimo::angles
