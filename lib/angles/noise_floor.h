// The noise variance of snapshots that come without one.
#pragma once

#include "core/geometry.h"
#include "grid/channel_grid.h"

namespace gr::rrmimo
{

/// Power that lies evenly in the dimensions that the channel leaves empty.
struct NoiseFloor {
    double variance;
    /// Weak echoes would hardly have looked so flat. If not, the floor may hold much of them:
    /// it disturbs an angle as noise does, but to remove it from the channel may do harm.
    bool certain;
};

/// The floor, the same on all usable antennas, in the directions or the combinations of snapshots
/// that the channel leaves empty. Nothing where no channel stands out from a flat floor; so
/// nothing for one snapshot.
///
/// The snapshots must be finite. `observation.noise.variance` is not read.
std::optional<NoiseFloor> find_noise_floor(const Geometry& geometry,
                                           const Observation& observation);

} // namespace gr::rrmimo
