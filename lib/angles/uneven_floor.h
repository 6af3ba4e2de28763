// Noise under a channel that leaves no dimension empty.
#pragma once

#include "angles/aperture.h"

#include <optional>

namespace gr::rrmimo::angles
{

/// Plane waves that fade independently give all antennas of a calibrated array the same power. So
/// a floor that differs between the antennas is noise, unless their gains explain it as well.
/// Returns each antenna's variance where the data shows that, and otherwise nothing.
///
/// `z` is the snapshot_factor() of `snapshots` snapshots, and `aperture` has equal weights.
std::optional<Reals> find_uneven_floor(const Aperture& aperture, const Matrix& z, double snapshots);

} // namespace gr::rrmimo::angles
