// Turns the fitted models into the reported angles and their warnings.
#pragma once

#include "angles/angles.h"
#include "angles/cluster_fit.h"

namespace gr::rrmimo::angles
{

/// The last step of find_angles(), for a caller that already has the fits.
void describe_directions(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                         Directions& findings);

} // namespace gr::rrmimo::angles
