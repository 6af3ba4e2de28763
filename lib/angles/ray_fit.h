// A few plane waves fitted to snapshots by least squares, with free amplitudes in each snapshot.
#pragma once

#include "angles/aperture.h"

namespace gr::rrmimo::angles
{

/// Deterministic maximum likelihood, by alternating projection. It needs no noise variance, and the
/// waves may be coherent. There must be fewer rays than antennas.
class RayFit
{
public:
    /// `z` is the snapshot_factor() of `count` snapshots. It and `aperture` must outlive this.
    RayFit(const Aperture& aperture, const Matrix& z, double count);

    const Reals& angles() const { return angles_; }
    /// The energy that the rays leave unexplained.
    double residual() const { return residual_; }

    /// Adds a ray near `angle`, and adjusts all rays.
    void add(double angle);
    /// The same for the ray that explains most of the residual.
    void add_strongest();

    /// Each ray's amplitude in each column of z.
    Matrix amplitudes() const;
    /// The part of each column of `vectors` that the rays cannot explain.
    Matrix outside(const Matrix& vectors) const;

private:
    /// Orthonormal columns that span all rays but `left_out`.
    Matrix basis(Index left_out = -1) const;
    void adjust(Index ray);

    const Aperture* aperture_;
    const Matrix* z_;
    double count_;
    Reals angles_;
    double residual_;
};

} // namespace gr::rrmimo::angles
