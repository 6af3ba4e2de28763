// The noise variance of snapshots that come without one.
#pragma once

#include "estimation/estimator.h"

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
/// The snapshots must be finite. `observation.noise_var` is not read.
std::optional<NoiseFloor> find_noise_floor(const Geometry& geometry,
                                           const Observation& observation);

/// The warning that goes with least squares when there is no such floor.
inline constexpr const char* unknown_noise_warning =
    "the noise cannot be told from the channel, so this is least squares; give the noise variance";

/// The variance of that floor, if it is certain to be noise.
std::optional<double> estimate_noise_var(const Geometry& geometry, const Observation& observation);

} // namespace gr::rrmimo
