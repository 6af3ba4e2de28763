// The peaks of the conventional (Bartlett) beam scan.
#pragma once

#include "angles/sample.h"

#include <optional>

namespace gr::rrmimo::angles
{

/// The power of the beam steered by `response`, summed over the snapshots, in units of the noise.
double beam_power(const Matrix& z, const Vector& response);

/// The mean square of the antennas' phase slopes about their mean. A beam's power falls by this
/// share per squared radian from its peak.
double beam_curvature(const Aperture& aperture, double angle);

/// The angle of the highest power.
double beam_peak(const Aperture& aperture, const Matrix& z);

/// The highest beam that is over a resolution cell from `angle`, relative to the beam there.
double rival_beam(const Sample& sample, double angle);

/// The peak of a grating lobe, if there is one: a separate lobe that has nearly the steering vector
/// of `angle`, and fits the data as well.
std::optional<double> grating_lobe(const Sample& sample, double angle);

} // namespace gr::rrmimo::angles
