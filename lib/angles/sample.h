// Snapshots scaled to unit noise, which is how every part of "auto" sees them.
#pragma once

#include "angles/snapshots.h"

namespace gr::rrmimo::angles
{

struct Sample {
    std::vector<int> used; ///< antennas
    Reals noise_std;       ///< that each of them was divided by
    /// The noise is too weak to compute with, and `noise_std` is a larger stand-in.
    bool noiseless;
    Aperture aperture;
    double count;                   ///< of snapshots
    Matrix z;                       ///< see snapshot_factor()
    Matrix energy_form;             ///< see ToeplitzInverse; empty on other apertures
    algebra::Eigenpairs components; ///< of z z^H
};

/// Uses the observation's noise variances, or else `noise_var`, or if that is NaN a guess.
Sample make_sample(const Geometry& geometry, const Observation& observation, double noise_var);

} // namespace gr::rrmimo::angles
