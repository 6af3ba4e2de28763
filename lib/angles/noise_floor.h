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

/// Finds the floor, taken as equal on all usable antennas, in the noise subspace or in the
/// directions without signal. There is none unless a channel stands above a flat floor, and so
/// none for one snapshot. None is sought if the observation's noise is known.
///
/// The snapshots must be finite.
NoiseFloor find_noise_floor(const Geometry& geometry, const Observation& observation);

} // namespace gr::rrmimo
