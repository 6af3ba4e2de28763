// Direction finding, which every method shares.
#pragma once

#include "estimation/estimator.h"

namespace gr::rrmimo
{

/// Fills aoa_deg, spread_deg, aoa_std_deg, fit_quality and clusters, and adds warnings about
/// the angle. The noise is the observation's, else `findings.noise_var`, else a guess.
///
/// The snapshots must be finite, on at least two usable antennas.
void find_angles(const Geometry& geometry, const Observation& observation, Findings& findings);

} // namespace gr::rrmimo
