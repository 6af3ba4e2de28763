// Checks a wideband observation, and gathers the values that are used.
#pragma once

#include "estimation/wideband/wideband.h"

namespace gr::rrmimo::wideband
{

/// An observation that has been checked, and which parts of it are used.
struct Layout {
    Index antennas;
    Index snapshots;
    Reals subcarriers_hz;
    std::vector<Index> rising; ///< the subcarriers, in order of frequency
    std::vector<Index> pilots; ///< likewise
    std::vector<int> used;     ///< antennas
    std::vector<std::size_t> silent;
    Index outliers = 0;         ///< pilots that were dropped from `pilots`
    double noise_var = unknown; ///< as given: the mean over the antennas in use
    double rms;                 ///< of the values in use

    /// Throws as choose_wideband_model() does.
    Layout(const Geometry& geometry, const WidebandObservation& observation);

    /// The pilots of `z` over `rms`, each times the weights of its usable antenna and its snapshot.
    Series gather(std::span<const cf32> z, const Reals& antenna_weights,
                  const Reals& snapshot_weights) const;
};

} // namespace gr::rrmimo::wideband
