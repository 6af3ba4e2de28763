// The clusters' angles, by the estimator that suits the channel.
#pragma once

#include "angles/cluster_fit.h"

namespace gr::rrmimo::angles
{

struct AngleEstimate {
    Clusters clusters; ///< the dominant cluster first
    double deviation;  ///< the standard deviation of its centre
};

/// A channel that is mostly one fixed vector gets the beam scan's `peak`. One that uniform
/// clusters fit gets their posterior mean, and any other the centroid of its strongest lobe.
AngleEstimate estimate_angles(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                              double peak);

} // namespace gr::rrmimo::angles
