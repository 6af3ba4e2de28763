// The channel's subspace from the snapshots alone, with no use of the geometry.
#pragma once

#include "angles/sample.h"
#include "estimation/auto/mixture.h"

namespace gr::rrmimo::automatic
{

/// The best weights for the sample's own snapshots.
Candidate learned_for_window(const Sample& sample);

/// The best weights for later snapshots, judged by cross-validation on `z`: the sample's three
/// or more snapshots, uncompressed and in the order of time.
Candidate learned_to_hold(const Sample& sample, const Matrix& z);

} // namespace gr::rrmimo::automatic
