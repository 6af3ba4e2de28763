// Turns the fitted models into the reported angles and their warnings.
#pragma once

#include "angles/angles.h"
#include "angles/cluster_fit.h"

namespace gr::rrmimo::angles
{

/// Fits the spectrum and the clusters, and describes them.
void describe_directions(const Sample& sample, Directions& findings);
/// The same for a caller that already has the fits.
void describe_directions(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                         Directions& findings);

/// Whether describe_directions() is what gives this warning.
bool concerns_angle(const Warning& warning);

} // namespace gr::rrmimo::angles
