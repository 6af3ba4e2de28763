// Reads the clusters' angles from the fits, each by the method that suits its shape.
#pragma once

#include "angles/cluster_fit.h"

namespace gr::rrmimo::angles
{

/// The dominant cluster first.
struct Reading {
    Clusters clusters;
    double deviation; ///< of the dominant cluster's centre
};

/// The edges of a flat cluster place it best. Failing that, a channel that is mostly one fixed
/// vector gets the beam scan's `peak`, and any other the centre of its strongest lobe.
Reading read_angles(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                    double peak);

} // namespace gr::rrmimo::angles
