// The peaks of the conventional (Bartlett) beam scan.
#pragma once

#include "angles/sample.h"

#include <optional>

namespace gr::rrmimo::angles
{

/// The power of the beam steered by `response`, summed over the snapshots, in units of the noise.
double beam_power(const Sample& sample, const Vector& response);

/// The angle of the highest power.
double beam_peak(const Sample& sample);

/// The peak of a grating lobe, if there is one: a separate lobe that has nearly the steering vector
/// of `angle`, and fits the data as well.
std::optional<double> grating_lobe(const Sample& sample, double angle);

} // namespace gr::rrmimo::angles
