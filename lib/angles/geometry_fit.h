// Whether snapshots look like plane waves on the stated array.
#pragma once

#include "angles/cluster_fit.h"

namespace gr::rrmimo::angles
{

/// The share of the channel's power in its strongest eigenvector: 1 for any fixed vector.
double coherence(const Sample& sample);

/// How the unit vector of the strongest component departs from one ray; the shares sum to 1.
struct RayMatch {
    double ray;         ///< the share that the ray explains
    double phase;       ///< the further share that it would explain with other phases
    double amplitude;   ///< the rest
    double worst_phase; ///< the largest error of any antenna, in radians
    bool uneven;        ///< the amplitudes are those of several rays, whatever the phases
};

RayMatch match_ray(const Sample& sample, const Vector& response);

struct GeometryFit {
    double diffuse;      ///< the share of the power that is spread evenly over all directions
    double phase_errors; ///< the share that wrong phases take from one ray; 0 if none are shown
    bool mismatch;       ///< the snapshots vary far less than echoes from all around would
};

/// `peak` is the beam scan's angle.
GeometryFit check_geometry(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                           double peak);
/// The same from the `response` at the beam scan's peak, and the beam_curvature() there.
GeometryFit check_geometry(const Sample& sample, const Spectrum& spectrum, const Vector& response,
                           double curvature);

} // namespace gr::rrmimo::angles
