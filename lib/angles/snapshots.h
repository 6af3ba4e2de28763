// An observation as matrices: the usable antennas alone, in double precision.
#pragma once

#include "angles/aperture.h"
#include "core/geometry.h"
#include "grid/channel_grid.h"

namespace gr::rrmimo::angles
{

std::vector<int> used_antennas(const Geometry& geometry, const Observation& observation);

/// A matrix f of no more columns than rows with f f^H = z z^H, where z holds the snapshots of
/// the antennas `used` in columns. Up to as many snapshots as antennas, f is z itself.
Matrix snapshot_factor(const Geometry& geometry, const Observation& observation,
                       const std::vector<int>& used);

/// Snapshots `first` to `first + count` of the antennas `used`, in columns.
Matrix snapshot_matrix(const Geometry& geometry, const Observation& observation,
                       const std::vector<int>& used, Index first, Index count);

inline Index snapshot_count(const Geometry& geometry, const Observation& observation)
{
    return static_cast<Index>(observation.z.size()) / geometry.antennas();
}

} // namespace gr::rrmimo::angles
