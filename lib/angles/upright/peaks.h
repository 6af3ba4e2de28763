// The peaks of the beam scan over azimuth and elevation.
#pragma once

#include "angles/upright/manifold.h"

namespace gr::rrmimo::angles
{

struct BeamPeak {
    Unit direction;
    double power; ///< |a^H z|^2 / |a|^2, summed over the columns of z
};

/// The local maximum of the beam's power that Newton's method reaches from `start`.
BeamPeak climb(const Manifold& manifold, const Matrix& z, const Unit& start);

/// The local maxima that may reach `share` of the highest, highest first; at most `most`, and at
/// least one. `scan` is |a^H z|^2 on the manifold's grid.
std::vector<BeamPeak> highest_peaks(const Manifold& manifold, const Matrix& z, Reals scan,
                                    double share = 1, int most = 3);

} // namespace gr::rrmimo::angles
