// The noise variance of snapshots that come without one.
#pragma once

#include "core/geometry.h"
#include "grid/channel_grid.h"

namespace gr::rrmimo
{

/// The power in the dimensions that the channel leaves empty.
struct NoiseFloor {
    std::vector<float> variances; ///< per antenna of the geometry; empty if there is no floor
    /// Whether weak echoes are unlikely to look so flat. An uncertain floor still serves to find an
    /// angle, which echoes disturb as noise does, but filtering it from the channel may do harm.
    bool certain = false;
};

/// Finds the floor of each usable antenna. They are all equal unless the data shows otherwise.
/// There is none for one snapshot, and none is sought if the observation's noise is known.
///
/// The snapshots must be finite.
NoiseFloor find_noise_floor(const Geometry& geometry, const Observation& observation);

} // namespace gr::rrmimo
