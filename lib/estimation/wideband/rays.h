// The channel as single plane waves, each with its own delay.
#pragma once

#include "estimation/wideband/beams.h"
#include "estimation/wideband/delay_basis.h"

namespace gr::rrmimo::wideband
{

struct Ray {
    double delay = 0;
    angles::PlaneWave wave{};
    Vector in_beams;   ///< its response, of unit norm
    Vector in_basis;   ///< that of its delay, in a basis that all the rays share
    Vector amplitudes; ///< in each snapshot

    double energy() const { return amplitudes.squaredNorm(); }
};

struct Rays {
    std::vector<Ray> rays;
    bool complete = false; ///< they leave nothing that stands out of the noise
    double energy = 0;     ///< of the snapshots in the basis, without the noise
};

/// Takes the strongest ray out of the snapshots, again and again, and fits the earlier ones anew
/// where that helps: the RELAX algorithm. `plane_waves` is null for one antenna.
Rays find_rays(const Band& band, const Series& z, const Taps& taps, const Beams& beams,
               const angles::PlaneWaves* plane_waves);

} // namespace gr::rrmimo::wideband
