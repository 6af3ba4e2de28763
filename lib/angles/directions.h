// Turns the fitted models into the reported angles and their warnings.
#pragma once

#include "angles/angles.h"
#include "angles/geometry_fit.h"

#include <functional>

namespace gr::rrmimo::angles
{

inline constexpr std::size_t max_reported_clusters = 4;

/// Fits the spectrum and the clusters, and describes them.
void describe_directions(const Sample& sample, Directions& findings);
/// The same for a caller that already has the fits.
void describe_directions(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                         Directions& findings);

/// Where a large share of the power is `diffuse` and another beam is nearly as strong, the
/// strongest cluster may lie elsewhere. This is the standard deviation that allows for it; `random`
/// is that of a random angle.
double rival_deviation(double random, double diffuse, const std::function<double()>& rival_beam);

/// The warnings that arrays of all shapes share. `other` names the direction that may be the true
/// one.
void warn_of_geometry(const GeometryFit& geometry, Directions& findings);
Warning ambiguity_warning(const std::string& cause, const std::string& other);
Warning too_large_warning();

/// Whether describe_directions() is what gives this warning.
bool concerns_angle(const Warning& warning);

} // namespace gr::rrmimo::angles
