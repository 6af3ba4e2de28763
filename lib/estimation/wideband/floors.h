// What is white over the band: the noise, and any of the channel that no taps can describe.
#pragma once

#include "estimation/wideband/band.h"

namespace gr::rrmimo::wideband
{

struct Floors {
    Reals measured;       ///< the power per pilot that the taps leave in each beam
    Reals levels;         ///< the same, but `common` where it is not significantly higher
    double common;        ///< of the quietest beams
    bool flat;            ///< half the beams or more are at `common`, as they are in noise
    bool limited = false; ///< some levels were raised to what the fit can resolve
};

/// `counts` are the degrees of freedom in each of the residual's `energies`. `noise_var` may be
/// NaN, and is preferred to a measurement that agrees with it.
Floors measure_floors(const Reals& energies, const Reals& counts, double noise_var);

/// Each antenna's or snapshot's noise over their geometric mean, or nothing if they do not differ
/// significantly. `count` is the degrees of freedom in each of the residual's `energies`.
Reals uneven_noise(const Reals& energies, double count);

/// The rows of a residual that hold far more than the others, as under a spur.
std::vector<Index> outlying_pilots(const Series& residual);

} // namespace gr::rrmimo::wideband
