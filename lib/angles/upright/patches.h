// The channel of an upright array as a few clusters in azimuth and elevation.
#pragma once

#include "angles/sample.h"
#include "angles/upright/wave_fit.h"

namespace gr::rrmimo::angles
{

/// A cluster that is uniform over a parallelogram of directions.
struct Patch {
    Unit centre;
    Eigen::Matrix2d moments; ///< the covariance of its rays' coordinates; zero for a single ray
    double power;
    Index ray;  ///< the strongest of the fitted rays that it stands for
    Index rays; ///< their number
};

using Patches = std::vector<Patch>;

struct PatchFit {
    WaveFit beam;    ///< one ray, at the beam scan's peak
    WaveFit rays;    ///< all that are significant
    Patches patches; ///< strongest first; never empty
    double log_likelihood;
};

/// Fits plane waves one by one, and joins neighbours into a patch where that explains the sample as
/// well as they do. `sample` has an upright aperture, and must outlive the result.
PatchFit fit_patches(const Sample& sample);

/// The Wiener filter of the patches.
Matrix patch_filter(const Manifold& manifold, const Patches& patches);

/// The variance per antenna and snapshot of what `rays` leave, and at least that of the noise.
double residual_level(const Sample& sample, const WaveFit& rays);

/// Two steps, in columns, whose outer products add up to `covariance`.
Eigen::Matrix2d principal_steps(const Eigen::Matrix2d& covariance);

} // namespace gr::rrmimo::angles
