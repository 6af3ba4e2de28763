// Direction finding. It is a stage of its own, which serves every estimation method.
#pragma once

#include "core/geometry.h"
#include "core/warning.h"
#include "grid/channel_grid.h"

#include <cmath>

namespace gr::rrmimo
{

/// One cluster of rays, as found in the data.
struct ClusterEstimate {
    double aoa_deg = unknown;
    double spread_deg = unknown; ///< half-width of a uniform cluster of the same RMS width
    double power = unknown;      ///< share of the channel's power
    double elevation_deg = unknown;
};

/// Where a user's signal comes from. What is not known is NaN.
struct Directions {
    bool detected = false;        ///< a signal stands out of the noise; if not, there is no angle
    double aoa_deg = unknown;     ///< mean angle of the dominant cluster
    double spread_deg = unknown;  ///< of that cluster
    double aoa_std_deg = unknown; ///< one standard deviation of aoa_deg
    double fit_quality = unknown; ///< 0 to 1: how well the data fits the stated geometry
    double noise_var = unknown;   ///< of z, as given or estimated; the mean of usable antennas
    /// Of the dominant cluster, on an upright array.
    double elevation_deg = unknown;
    double elevation_std_deg = unknown;
    std::vector<ClusterEstimate> clusters; ///< strongest first
    Warnings warnings;
};

/// Fills `findings` but for `detected` and `noise_var`, and adds to its warnings. The noise is the
/// observation's, else the variances `noise_floor`, or if those are empty a guess.
///
/// The snapshots must be finite, on at least two usable antennas.
void find_angles(const Geometry& geometry, const Observation& observation,
                 std::span<const float> noise_floor, Directions& findings);

} // namespace gr::rrmimo
