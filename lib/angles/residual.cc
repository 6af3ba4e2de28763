// "Empirical" and "false floors" are explained in flat_floor.cc.
#include "angles/residual.h"
#include "angles/spectrum.h"
#include "core/statistics.h"

#include <algorithm>

namespace gr::rrmimo::angles
{

Residual::Residual(const Aperture& aperture, Matrix z, double snapshots)
    : aperture_(&aperture), snapshots_(snapshots), z_(std::move(z)),
      waves_(aperture.grid_steering().adjoint() / std::sqrt(aperture.size())),
      beams_(algebra::product(waves_, z_)), remaining_(Reals::Ones(waves_.rows())),
      taken_(Reals::Zero(waves_.rows())), removed_(z_.rows(), z_.rows())
{
}

double Residual::remove(Vector vector)
{
    // Gram-Schmidt, twice to undo the rounding of the first pass.
    const Matrix before = removed_.leftCols(rank_);
    for (int pass = 0; pass < 2; ++pass) {
        vector -= algebra::product(before, algebra::inner(vector, before).adjoint());
    }
    const Matrix unit = vector.normalized();
    removed_.col(rank_++) = unit;
    const Matrix amplitudes = algebra::inner(unit, z_);
    const Matrix overlaps = algebra::product(waves_, unit);
    z_ -= algebra::product(unit, amplitudes);
    beams_ -= algebra::product(overlaps, amplitudes);
    const Reals shares = overlaps.col(0).array().abs2();
    remaining_ -= shares;
    const double power = amplitudes.squaredNorm() / snapshots_;
    Index nearest = 0;
    shares.maxCoeff(&nearest);
    taken_[nearest] += power;
    return power;
}

std::optional<Vector> Residual::detect_wave(double strictness) const
{
    // A sector's threshold is a false-alarm rate of 2e-4. It falls to 1.4% where another sector is
    // significantly low (0.3%), since the residual is then not flat anyway.
    constexpr double sector_sigmas = 3.5, lowered_sigmas = 2.2, dip_sigmas = 2.7;
    // Empirical: the narrowest sector, and half the allowance of noise_ripple. Without the test of
    // sectors, a further 40% of CDL-D and E on 64 antennas at 10 dB fall back to least squares.
    constexpr double sector_ripple = 0.15;
    constexpr int min_cells = 4;

    const Aperture& aperture = *aperture_;
    const Reals relative = power() / level();
    const Reals score = (remaining_ > 1e-7).select(relative / remaining_, 0.0);
    const double threshold = power_limit(snapshots_, peak_sigmas * strictness);
    Index best = 0;
    if (score.maxCoeff(&best) > std::max(noise_ripple, threshold)) {
        return waves_.row(best).adjoint();
    }
    for (Index cells = min_cells; 2 * cells <= aperture.size(); cells *= 2) {
        const Reals left = aperture.smooth(remaining_, cells).max(1e-7);
        const Reals excess = aperture.smooth(relative, cells) / left - 1;
        const Reals sigmas =
            (excess.abs() > sector_ripple).select(excess * (left * cells * snapshots_).sqrt(), 0.0);
        const bool dip = sigmas.minCoeff() < -dip_sigmas * strictness;
        if (sigmas.maxCoeff(&best) > (dip ? lowered_sigmas : sector_sigmas) * strictness) {
            Reals sector = Reals::Zero(score.size());
            sector[best] = 1;
            (aperture.smooth(sector, cells) * score).maxCoeff(&best);
            if (score[best] > 0) {
                return waves_.row(best).adjoint();
            }
        }
    }
    return std::nullopt;
}

double Residual::unevenness() const
{
    const auto used = open();
    if (!used.any()) {
        return 0;
    }
    const Reals levels = power() / remaining_;
    const auto mean = [&](const Reals& all) { return used.select(all, 0.0).sum() / used.count(); };
    // The log-likelihood that a direction gains from a variance of its own. Noise gains 1/2.
    const double gain = snapshots_ * (std::log(mean(levels)) - mean(levels.log()));
    return (gain - 0.5) * std::sqrt(dimensions());
}

bool Residual::uneven() const
{
    // With ample data the limit is five standard deviations. Less data shows less of a rich
    // channel, so the limit is lower there. Empirical: one limit for both gives 10 false floors.
    constexpr double ample_snapshots = 8, ample_samples = 160, ample_limit = 3;
    constexpr double scant_limit = 2.2, scant_slope = 0.4;
    // Empirical: the gain per snapshot that is allowed to the ripple of real receivers' noise.
    constexpr double ripple_gain = 0.03;

    const bool ample = snapshots_ >= ample_snapshots && dimensions() * snapshots_ >= ample_samples;
    const double root = std::sqrt(dimensions());
    const double limit = ample ? ample_limit : std::min(scant_slope * root, scant_limit);
    return unevenness() > std::max(limit, (ripple_gain * snapshots_ - 0.5) * root);
}

Index Residual::sectors(double least) const
{
    if (const Manifold* manifold = aperture_->upright()) {
        return std::ranges::count_if(manifold->regions(taken_, !open()),
                                     [&](double power) { return power > least; });
    }
    return std::ranges::count_if(find_lobes(*aperture_, taken_, !open()),
                                 [&](const Lobe& lobe) { return lobe.power > least; });
}

} // namespace gr::rrmimo::angles
