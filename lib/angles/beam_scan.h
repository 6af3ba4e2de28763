// The peaks of the power that a beam collects from the snapshots.
#pragma once

#include "angles/sample.h"

#include <optional>

namespace gr::rrmimo::angles
{

/// Over all snapshots, in units of the noise.
double beam_power(const Sample& sample, const Vector& response);

/// The angle of the highest power.
double beam_peak(const Sample& sample);

/// The peak of another lobe that has nearly the response of `angle`, and fits the data as well.
std::optional<double> rival_peak(const Sample& sample, double angle);

} // namespace gr::rrmimo::angles
