// The channel's subspace from the snapshots alone, with no use of the geometry.
#pragma once

#include "angles/sample.h"
#include "estimation/auto/mixture.h"

namespace gr::rrmimo::automatic
{

/// The runs of snapshots for cross-validation. Each costs an eigendecomposition.
inline constexpr Index folds = 3;

/// The best gains for the sample's own snapshots.
Candidate learned_for_window(const Sample& sample);

/// The best gains for later snapshots. The risk is cross-validated on `z`: the sample's `folds`
/// or more snapshots, uncompressed and in the order of time.
Candidate learned_to_hold(const Sample& sample, const Matrix& z);

} // namespace gr::rrmimo::automatic
