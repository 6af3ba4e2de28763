// The one test of whether snapshots hold a signal, or only noise.
#pragma once

#include "angles/upright/manifold.h"
#include "grid/channel_grid.h"

namespace gr::rrmimo::angles
{

/// The rate at which noise may pass the test: 1e-3 divided by the independent snapshots, and at
/// least 1e-6. A lower rate costs little where there are many, but would hide a source in one.
double false_alarm_rate(double independent_snapshots);

/// Whether up to four plane waves or a sector hold more of the energy than they would of noise, or
/// the antennas are more coherent, at the false-alarm rate `rate`. The noise must be independent
/// between antennas. Its level may be unknown, differ between antennas and change in time, and
/// `correlation` snapshots in a row count as one. If the observation has noise variances, power far
/// above them is a signal too.
///
/// The direction `likely` is tried first, which only saves time; its angles may be NaN.
bool detect(const Geometry& geometry, const Observation& observation, double correlation,
            double rate, Angles likely = {unknown, unknown});

} // namespace gr::rrmimo::angles
