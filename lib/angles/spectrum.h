// The channel's angular power spectrum, with no assumption about its shape.
#pragma once

#include "angles/likelihood.h"

namespace gr::rrmimo::angles
{

struct Spectrum {
    Reals powers; ///< on the aperture's grid
    double floor; ///< power that no direction accounts for
    Precision precision;
};

/// Penalised maximum likelihood. `z` is the factor of `count` snapshots in unit noise.
Spectrum fit_spectrum(const Aperture& aperture, const Matrix& z, double count);

/// What fitting adds to the divergence of the spectrum's estimate, beyond the filter's trace.
/// It is measured by fitting again to slightly perturbed snapshots (Monte Carlo SURE).
double fitting_divergence(const Sample& sample, const Spectrum& spectrum);

/// A run of grid points; `last` may lie past the end of a grid that wraps.
struct Lobe {
    Index first;
    Index last;
    double power;
    double bearing;   ///< of the centroid
    double rms_width; ///< in bearing
};

/// The runs where `marked` holds, with the moments of `powers` in each; the strongest first.
std::vector<Lobe> find_lobes(const Aperture& aperture, const Reals& powers,
                             const Eigen::ArrayX<bool>& marked);

} // namespace gr::rrmimo::angles
