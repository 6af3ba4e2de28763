// The channel as a few clusters, each flat in angle.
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

/// As few rays as have the clusters' covariance on this aperture.
Rays rays_of(const Aperture& aperture, const Clusters& clusters);

/// The mean Wiener filter of `draws` from the posterior. With few snapshots it beats the filter
/// of the likeliest clusters, whose edges hug the rays that happened to be strong.
Matrix cluster_filter(const Aperture& aperture, const std::vector<Clusters>& draws);

/// Wider on both sides, by as much as a user moves before the tracker notices.
Clusters with_room_to_move(Clusters clusters);

/// The resolution cells that a cluster covers.
double cells_covered(const Aperture& aperture, const Cluster& cluster);
double cells_covered(const Aperture& aperture, const Clusters& clusters);

} // namespace gr::rrmimo::angles
