// Whether the snapshots support the angles that were fitted to them.
#pragma once

#include "angles/angles.h"

namespace gr::rrmimo
{

/// The last stage of angle finding. It sets `findings.detected`, and removes the angles if no
/// signal is detected. It fits them again if the noise is correlated from snapshot to snapshot, if
/// a few snapshots are outliers, or if only a short burst holds the signal.
///
/// `observation` is the caller's, without any estimated noise, and with zeros on unusable antennas.
/// `independent` promises that the snapshots' noise is, as that of frames.
void review_directions(const Geometry& geometry, const Observation& observation, bool independent,
                       Directions& findings);

} // namespace gr::rrmimo
