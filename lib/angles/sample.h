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

/// A view of all snapshots and antennas.
inline Eigen::Map<const Eigen::MatrixXcf> as_columns(const Geometry& geometry,
                                                     const Observation& observation)
{
    return {observation.z.data(), geometry.antennas(), snapshot_count(geometry, observation)};
}

/// Snapshots scaled to unit noise, which is the input of all angle finding and of "auto".
struct Sample {
    std::vector<int> used; ///< the indices of the usable antennas
    Reals noise_std;       ///< what each of them was divided by
    /// The noise is too weak to compute with, and `noise_std` is larger than the true one.
    bool noiseless;
    Aperture aperture;
    double count;                   ///< of independent snapshots
    Matrix z;                       ///< see snapshot_factor()
    Matrix energy_form;             ///< see ToeplitzInverse; empty on other apertures
    algebra::Eigenpairs components; ///< of z z^H
};

/// Uses the observation's noise variances, or else `noise_floor`, or if that is empty a guess.
/// `correlation` snapshots in a row count as one.
Sample make_sample(const Geometry& geometry, const Observation& observation,
                   std::span<const float> noise_floor, double correlation = 1);

} // namespace gr::rrmimo::angles
