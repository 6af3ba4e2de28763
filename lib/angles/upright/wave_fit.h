// A few plane waves fitted to the snapshots of an upright array, with free amplitudes in each.
#pragma once

#include "angles/aperture.h"

namespace gr::rrmimo::angles
{

/// RayFit's counterpart over azimuth and elevation: deterministic maximum likelihood, by
/// Gauss-Newton steps in all directions at once. There must be fewer rays than antennas.
class WaveFit
{
public:
    /// `z` is the snapshot_factor() of `count` snapshots. It and the upright `aperture` must
    /// outlive this.
    WaveFit(const Aperture& aperture, const Matrix& z, double count);

    const Units& directions() const { return now_.directions; }
    Index size() const { return std::ssize(now_.directions); }
    /// The energy that the rays leave unexplained.
    double residual() const { return now_.residual; }
    /// The power per snapshot of each ray, less what noise of variance `level` adds to it.
    Reals powers(double level) const;
    /// The same with each ray's half of what it adds to or cancels of the others, so that they sum
    /// to the power of all together. A share may be negative.
    Reals shares(double level) const;
    /// The Cramer-Rao bound of a ray's two coordinates, in unit noise.
    Eigen::Matrix2d covariance(Index ray) const;

    /// Adds the ray that explains most of the residual, and adjusts all rays. The first lies at the
    /// beam scan's peak.
    void add_strongest();

private:
    struct Solution {
        Units directions;
        Matrix waves;
        Matrix inverse_gram; ///< of the waves
        Matrix amplitudes;   ///< of each ray in each column of z
        Matrix rest;         ///< what they leave of z
        double residual;
    };
    struct NormalEquations {
        Eigen::MatrixXd information;
        Eigen::VectorXd score;
    };

    Solution solve(Units directions) const;
    NormalEquations linearise() const;
    bool improve();

    const Aperture* aperture_;
    const Matrix* z_;
    double count_;
    Solution now_;
};

} // namespace gr::rrmimo::angles
