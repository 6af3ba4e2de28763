// What the fitted models say of directions: the angles, and the reasons to doubt them.
#pragma once

#include "angles/angles.h"
#include "angles/cluster_fit.h"

namespace gr::rrmimo::angles
{

/// Fills what find_angles() does.
void describe_directions(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                         Directions& findings);

} // namespace gr::rrmimo::angles
