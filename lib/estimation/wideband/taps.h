// Finds the few delays that hold energy, off any grid, and the power of each in each beam.
#pragma once

#include "estimation/wideband/delay_scan.h"
#include "estimation/wideband/floors.h"
#include "estimation/wideband/posterior.h"

namespace gr::rrmimo::wideband
{

/// A beam's system costs the cube of this. A band that needs more taps is split.
inline constexpr Index max_taps = 64;

/// With fewer pilots than this a floor cannot be told from taps, so the noise must be given.
inline constexpr Index few_pilots = 8;
/// Noise gives taps of this much evidence in about one fit of a million.
inline constexpr double clear_evidence = 25;

/// A *tap* is one delay, with an angular spectrum of its own.
struct Taps {
    Reals delays;
    Floors floors;
    /// These three are in units of each beam's floor, so that the noise has unit variance.
    Spectra powers;
    Matched matched; ///< without derivatives
    Posterior posterior;

    Series residual;
    Reals leftover;       ///< its level in each beam, which is above the floor if taps are missing
    Reals timing;         ///< all the offsets that are out of the snapshots
    bool crowded = false; ///< more taps were found than there is room for

    Index size() const { return delays.size(); }
    bool clear() const { return posterior.evidence().max(0).sum() > clear_evidence; }
    /// Of each tap's estimated amplitudes, in the snapshots' units.
    Reals energies() const;
};

/// Maximises the posterior probability over the delays, the powers, the floors and the snapshots'
/// timing, which it takes out of `z`. Taps are added where the residual has peaks, and removed
/// where they add too little to the likelihood. `noise_var` may be NaN. `timing` has the offsets
/// that are already out of `z`, and is empty if the snapshots are known to be aligned.
Taps fit_taps(const Band& band, DelayScan& scan, const Neighbours& neighbours, double noise_var,
              const Reals& timing, Series& z);

} // namespace gr::rrmimo::wideband
