// The channel as a few clusters, each uniform in angle.
#pragma once

#include "angles/likelihood.h"

namespace gr::rrmimo::angles
{

struct Cluster {
    double centre;
    double half_width; ///< zero for a single ray
    double power;
};

using Clusters = std::vector<Cluster>;

/// The fewest rays that have the clusters' covariance on this aperture.
Rays rays_of(const Aperture& aperture, const Clusters& clusters);

double log_likelihood(const Sample& sample, const Clusters& clusters);

/// The mean Wiener filter of `draws` from the posterior. With few snapshots it beats the filter
/// of the likeliest clusters, whose edges follow the rays that happened to be strong.
Matrix cluster_filter(const Aperture& aperture, const std::vector<Clusters>& draws);

/// The angle of a bearing. On a line, bearings beyond endfire give endfire, and do not wrap.
double clamped_angle(const Aperture& aperture, double bearing);

/// The resolution cells that a cluster covers.
double cells_covered(const Aperture& aperture, const Cluster& cluster);
double cells_covered(const Aperture& aperture, const Clusters& clusters);

} // namespace gr::rrmimo::angles
