// The residual of snapshots as components are projected out one by one (deflation).
#pragma once

#include "angles/aperture.h"

#include <optional>

namespace gr::rrmimo::angles
{

/// The threshold for one beam's power, in standard deviations: a false-alarm rate of 5e-4.
inline constexpr double peak_sigmas = 3.3;

/// Receivers' noise is not exactly white, and thousands of snapshots would show that. So an
/// eigenvalue or a beam within this factor of the mean always counts as noise. Empirical: without
/// it, 8% RMS between the antennas' variances hides the noise in 40 to 90% of draws of 4000
/// snapshots.
inline constexpr double noise_ripple = 1.3;

/// All powers are per dimension and snapshot.
class Residual
{
public:
    /// `z` is the snapshot_factor() of `snapshots` snapshots. `aperture` must outlive this.
    Residual(const Aperture& aperture, Matrix z, double snapshots);

    const Matrix& z() const { return z_; }
    Index dimensions() const { return z_.rows() - rank_; }
    double level() const { return z_.squaredNorm() / (dimensions() * snapshots_); }

    /// Projects out `vector`, and returns the power along it.
    double remove(Vector vector);

    /// The steering vector to remove next: that of a beam, or of the strongest beam in a sector,
    /// whose power is significantly above level(). `strictness` multiplies the thresholds' sigmas.
    std::optional<Vector> detect_wave(double strictness) const;

    /// A likelihood-ratio statistic for unequal powers in the open directions, which are those not
    /// yet projected out. White noise gives a mean of 0 and a standard deviation of about 0.6.
    double unevenness() const;
    /// Whether that statistic is too high for noise.
    bool uneven() const;

    /// The share of all directions that are open.
    double open_share() const { return open().cast<double>().mean(); }
    /// The number of separate sectors from which more than `least` power was removed.
    Index sectors(double least) const;

private:
    Reals power() const { return beams_.rowwise().squaredNorm() / snapshots_; }
    /// The directions that have kept more than half of their steering vector's energy.
    Eigen::ArrayX<bool> open() const { return remaining_ > 0.5; }

    const Aperture* aperture_;
    double snapshots_;
    Matrix z_;
    Matrix waves_;    ///< the grid's conjugate unit steering vectors, in rows
    Matrix beams_;    ///< waves z
    Reals remaining_; ///< the energy of each steering vector after the projections
    Reals taken_;     ///< the power removed with each vector, at its nearest grid point
    Matrix removed_;
    Index rank_ = 0;
};

} // namespace gr::rrmimo::angles
