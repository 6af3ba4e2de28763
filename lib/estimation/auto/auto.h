// The default method: fits several kinds of model, and mixes them by their estimated error.
#pragma once

#include "estimation/estimator.h"

namespace gr::rrmimo
{

/// What choose_model() does for the method "auto", after it has checked the observation.
///
/// `findings.model` joins with "+" the kinds in the mix, in order of weight: "clusters",
/// "spectrum", "learned" and "ls". Where the noise is zero, or is not given and cannot be separated
/// from the channel, the model is least squares.
Model choose_auto(const Geometry& geometry, const Observation& observation,
                  const EstimatorOptions& options);

} // namespace gr::rrmimo
