// The taps' angular power spectra, and the one rule by which they are fitted.
#pragma once

#include "estimation/wideband/band.h"

#include <vector>

namespace gr::rrmimo::wideband
{

/// A row per tap, and a column per beam or direction.
using Spectra = Eigen::ArrayXXd;
/// For each column, those next to it.
using Neighbours = std::vector<std::vector<Index>>;

/// The `count` nearest other columns of `places`, for each.
Neighbours nearest(const Eigen::Matrix3Xd& places, Index count);
/// Each of `size` columns has the one before and the one after.
Neighbours chain(Index size);

/// What the snapshots z, of covariance C, say of the power p along each response a.
struct Support {
    Spectra found;    ///< p |a^H C^-1 z|^2, as a mean over the snapshots
    Spectra expected; ///< p a^H C^-1 a, its expectation
};

/// One fixed-point step towards the most probable spectra. The prior has the penalty
/// log cosh(log(p / q) / 2) between a power p and each neighbour q. That smooths weak parts of a
/// spectrum, and costs a strong ray's edge so little that it stays sharp. `overlap` says
/// that the responses are not orthogonal.
Spectra improve(const Spectra& powers, const Support& support, Index snapshots,
                const Neighbours& neighbours, bool overlap = false);

/// The degrees of freedom that fitting the powers adds to those of their Wiener filter.
double fitted_freedom(const Support& support, Index snapshots);

} // namespace gr::rrmimo::wideband
