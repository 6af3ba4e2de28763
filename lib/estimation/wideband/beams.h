// Orthonormal beams for an array of any shape, and a finer set of directions among them.
#pragma once

#include "angles/plane_waves.h"
#include "estimation/wideband/spectra.h"

namespace gr::rrmimo::wideband
{

struct Beams {
    Matrix
        basis; ///< unitary; a row per usable antenna, and beams that are near in direction in turn
    Neighbours neighbours;
    /// Plane waves of unit norm, two or three per beamwidth on each axis, with a row per beam.
    /// There are none if the array is too sparse to have few beams, and then the basis is the
    /// identity.
    Matrix waves;
    Neighbours wave_neighbours;
};

/// Each antenna as a beam of its own.
Beams antenna_beams(Index antennas);

/// One beam points at `centre`, so that the strongest ray leaks into no other. That is the
/// paper's alignment. On an even line or panel the basis is then the aligned DFT.
/// `weights` scale the responses of the antennas `used`.
Beams aligned_beams(const Geometry& geometry, const std::vector<int>& used, const Reals& weights,
                    const angles::PlaneWave& centre);

} // namespace gr::rrmimo::wideband
