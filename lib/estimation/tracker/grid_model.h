// The model that a wideband link holds for one user, whichever kind of method has chosen it.
#pragma once

#include "estimation/estimator.h"
#include "estimation/wideband/path_estimate.h"

#include <memory>

namespace gr::rrmimo
{

/// Several threads may share it; they take turns.
class GridModel
{
public:
    virtual ~GridModel() = default;

    /// As WidebandModel::apply().
    virtual void apply(std::span<const cf32> z, std::span<cf32> channel, double timing_s) = 0;
};

/// What is not known is NaN.
struct DelayFindings {
    double spread_s = unknown;       ///< RMS
    std::vector<PathEstimate> paths; ///< earliest first
};

struct GridChoice {
    std::shared_ptr<GridModel> model;
    Findings findings; ///< the rank of a wideband method is its number of paths
    DelayFindings delays;
    double error_share = 1; ///< the predicted error over that of least squares
    double timing_s = 0;    ///< how much later the last snapshot is than the model
};

/// Chooses from snapshots of [subcarrier][antenna] with white noise of known variance. A wideband
/// method with no options works over delay and angle. Any other, an own estimator too, takes the
/// subcarriers as snapshots of a flat channel. Throws as choose_model() does.
GridChoice choose_grid_model(const Geometry& geometry, std::span<const double> subcarriers_hz,
                             const Observation& observation, const EstimatorOptions& options);

} // namespace gr::rrmimo
