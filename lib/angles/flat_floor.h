// A noise floor that is equal on all antennas.
#pragma once

#include "angles/aperture.h"

#include <optional>

namespace gr::rrmimo::angles
{

/// Power that is spread evenly over the dimensions that the channel leaves empty.
struct FlatFloor {
    double variance;
    bool certain; ///< see NoiseFloor
};

/// Finds the floor in the noise subspace or in the directions without signal. There is none unless
/// a channel stands above it. `z` is the snapshot_factor() of `snapshots` snapshots.
std::optional<FlatFloor> find_flat_floor(const Aperture& aperture, const Matrix& z,
                                         Index snapshots);

} // namespace gr::rrmimo::angles
