// Snapshots that are far stronger than the others: outliers, and bursts of a signal.
#pragma once

#include "angles/sample.h"

namespace gr::rrmimo::angles
{

/// The energy of each snapshot. Unusable antennas must hold zeros.
Reals snapshot_energies(const Geometry& geometry, const Observation& observation);

/// The indices of the snapshots, at most a quarter of all, that are far stronger than the rest and
/// do not form a burst from one direction. It is empty if they hold little of the energy.
std::vector<Index> find_outliers(const Geometry& geometry, const Observation& observation,
                                 const Reals& energies);

struct Run {
    Index first = 0;
    Index count = 0;
};

/// The consecutive snapshots whose energy stands out most from the mean; none if noise could do so.
Run loudest_run(const Reals& energies);

} // namespace gr::rrmimo::angles
