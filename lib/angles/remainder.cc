#include "angles/remainder.h"
#include "angles/spectrum.h"
#include "core/statistics.h"

#include <algorithm>

namespace gr::rrmimo::angles
{

Remainder::Remainder(const Aperture& aperture, Matrix z, double snapshots)
    : aperture_(&aperture), snapshots_(snapshots), z_(std::move(z)),
      waves_(aperture.steering(aperture.grid()).adjoint() / std::sqrt(aperture.size())),
      beams_(algebra::product(waves_, z_)), room_(Reals::Ones(waves_.rows())),
      taken_(Reals::Zero(waves_.rows())), removed_(z_.rows(), z_.rows())
{
}

double Remainder::remove(Vector vector)
{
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
    room_ -= shares;
    const double power = amplitudes.squaredNorm() / snapshots_;
    Index nearest = 0;
    shares.maxCoeff(&nearest);
    taken_[nearest] += power;
    return power;
}

std::optional<Vector> Remainder::outstanding(double strictness) const
{
    const Aperture& aperture = *aperture_;
    const Reals relative = power() / level();
    const Reals score = (room_ > 1e-7).select(relative / room_, 0.0);
    Index best = 0;
    if (score.maxCoeff(&best) > std::max(1.3, power_limit(snapshots_, 3.3 * strictness))) {
        return waves_.row(best).adjoint();
    }
    for (double cells = 4; 2 * cells <= aperture.size(); cells *= 2) {
        const Reals left = aperture.smooth(room_, cells).max(1e-7);
        const Reals excess = aperture.smooth(relative, cells) / left - 1;
        const Reals sigmas =
            (excess.abs() > 0.15).select(excess * (left * cells * snapshots_).sqrt(), 0.0);
        // Beside a sector well below the level, less of an excess shows that this is no floor.
        const double needed = sigmas.minCoeff() < -2.7 * strictness ? 2.2 : 3.5;
        if (sigmas.maxCoeff(&best) > needed * strictness) {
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

double Remainder::roughness() const
{
    const auto free = (room_ > 0.5).eval();
    const Reals levels = power() / room_;
    const auto mean = [&](const Reals& values) {
        return free.select(values, 0.0).sum() / free.count();
    };
    if (!free.any()) {
        return 0;
    }
    // What each gains in log-likelihood from a level of its own; noise gains 0.5.
    const double gain = snapshots_ * (std::log(mean(levels)) - mean(levels.log()));
    return (gain - 0.5) * std::sqrt(dimensions());
}

bool Remainder::rough() const
{
    // Scant data shows less of a rich channel, so there a false alarm is the smaller risk.
    const bool ample = snapshots_ >= 8 && dimensions() * snapshots_ >= 160;
    const double root = std::sqrt(dimensions());
    const double chance = ample ? 3 : std::min(0.4 * root, 2.2);
    // Very many snapshots show a ripple in any receiver's noise.
    return roughness() > std::max(chance, (0.03 * snapshots_ - 0.5) * root);
}

Index Remainder::sectors(double least) const
{
    return std::ranges::count_if(find_lobes(*aperture_, taken_, room_ < 0.5),
                                 [&](const Lobe& lobe) { return lobe.power > least; });
}

} // namespace gr::rrmimo::angles
