// The noise variance of snapshots that come without one.
#pragma once

#include "core/geometry.h"
#include "grid/channel_grid.h"

namespace gr::rrmimo
{

/// Power that is spread evenly over the dimensions that the channel leaves empty.
struct NoiseFloor {
    double variance;
    /// Whether weak echoes are unlikely to look so flat. An uncertain floor still serves to find an
    /// angle, which echoes disturb as noise does, but filtering it from the channel may do harm.
    bool certain;
};

/// Finds the floor, taken as equal on all usable antennas, in the noise subspace or in the
/// directions without signal. There is no result unless a channel stands above a flat floor, and
/// so none for one snapshot.
///
/// The snapshots must be finite. `observation.noise.variance` is not read.
std::optional<NoiseFloor> find_noise_floor(const Geometry& geometry,
                                           const Observation& observation);

} // namespace gr::rrmimo
