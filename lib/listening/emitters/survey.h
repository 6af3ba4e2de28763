// The emitters in one interval's cross-spectra. It keeps nothing from one interval to the next.
#pragma once

#include "listening/emitters/bearings.h"
#include "listening/emitters/spectrometer.h"

namespace gr::rrmimo::emitters
{

/// One emitter in one interval.
struct Sighting {
    double frequency_hz; ///< from the band's centre
    double bandwidth_hz;
    double power;         ///< per antenna
    double noise_density; ///< per antenna and hertz
    Angle aoa, elevation;
    double error; ///< how far noise moves the direction, as a mean mismatch()
};

struct Survey {
    std::vector<Sighting> sightings;
    /// A frequency that seems to hold as many signals as there are antennas; else NaN.
    double crowded_hz = unknown;
};

/// The lines of one emitter are at most this far apart: twice the highest audio tone, as FM may
/// lack a line. At low sample rates it is a share of the band.
double line_gap_hz(double sample_rate);

/// `bearings` is of the antennas `used`.
Survey survey(const CrossSpectra& spectra, const std::vector<int>& used, const Bearings& bearings,
              double sample_rate);

} // namespace gr::rrmimo::emitters
