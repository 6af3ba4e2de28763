// How many snapshots in a row are worth one independent snapshot.
#pragma once

#include "core/geometry.h"
#include "grid/channel_grid.h"

namespace gr::rrmimo::angles
{

/// Correlation lengths in snapshots: the sum of the squared autocorrelation over all lags, by which
/// the variance of a sample covariance grows (Bartlett's formula). It is 1 for white noise, and the
/// sample rate over the bandwidth for filtered noise.
struct Correlation {
    double noise = 1; ///< of what remains without the strongest few components
    double all = 1;   ///< of the snapshots as they are
    /// What the detection test takes. It is below `noise` for a fixed channel with weaker echoes.
    double for_detection = 1;
};

/// The snapshots must be finite, and in the order of their time or frequency.
Correlation measure_correlation(const Geometry& geometry, const Observation& observation);

} // namespace gr::rrmimo::angles
