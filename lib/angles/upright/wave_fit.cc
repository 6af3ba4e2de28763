#include "angles/upright/wave_fit.h"
#include "angles/upright/peaks.h"

#include <Eigen/Cholesky>

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// A new ray needs this share of its energy outside the others. Rays then stay at least
/// `min_cells` apart, because closer ones only cancel each other with huge amplitudes.
constexpr double min_novelty = 0.02, min_cells = 0.1;
/// The share of the energy that is lost in the rounding of single-precision snapshots.
constexpr double rounding = 1e-13;
/// Relative loading. It keeps a coordinate that the array does not measure from a singular matrix.
constexpr double loading = 1e-10;

bool crowded(const Manifold& manifold, const Units& directions)
{
    for (std::size_t k = 1; k < directions.size(); ++k) {
        for (std::size_t other = 0; other < k; ++other) {
            if (manifold.cells_apart(directions[k], directions[other]) < min_cells) {
                return true;
            }
        }
    }
    return false;
}

} // namespace

WaveFit::WaveFit(const Aperture& aperture, const Matrix& z, double count)
    : aperture_(&aperture), z_(&z), count_(count), now_{{}, {}, {}, {}, z, z.squaredNorm()}
{
}

WaveFit::Solution WaveFit::solve(Units directions) const
{
    Matrix waves = aperture_->upright()->steering(directions);
    Matrix gram = algebra::gram(waves);
    gram.diagonal() *= 1 + loading;
    Matrix inverse = algebra::invert(gram).matrix;
    Matrix amplitudes = algebra::product(inverse, algebra::inner(waves, *z_));
    Matrix rest = *z_ - algebra::product(waves, amplitudes);
    const double residual = std::max(rest.squaredNorm(), rounding * z_->squaredNorm());
    return {std::move(directions), std::move(waves), std::move(inverse),
            std::move(amplitudes), std::move(rest),  residual};
}

// Variable projection, with Kaufman's approximation of the Jacobian.
WaveFit::NormalEquations WaveFit::linearise() const
{
    Matrix slopes(aperture_->size(), 2 * size()), amplitudes(2 * size(), z_->cols());
    for (Index k = 0; k < size(); ++k) {
        slopes.middleCols<2>(2 * k) = (cf64(0, 1) * now_.waves.col(k)).asDiagonal() *
                                      aperture_->upright()->phase_slopes(now_.directions[k]);
        amplitudes.middleRows<2>(2 * k).rowwise() = now_.amplitudes.row(k);
    }
    slopes -= algebra::product(
        now_.waves, algebra::product(now_.inverse_gram, algebra::inner(now_.waves, slopes)));
    NormalEquations equations{
        algebra::gram(slopes).cwiseProduct(algebra::outer(amplitudes).transpose()).real(),
        algebra::inner(slopes, now_.rest)
            .cwiseProduct(amplitudes.conjugate())
            .real()
            .rowwise()
            .sum()};
    equations.information.diagonal().array() +=
        loading * (equations.information.trace() + rounding);
    return equations;
}

bool WaveFit::improve()
{
    // The fit ends when a step gains under this much log-likelihood, or this share of the residual.
    constexpr double min_gain = 0.05, min_share = 1e-3;
    // A step is at most about 0.4 cells long; see Manifold::curvature().
    constexpr double longest = 0.5;
    constexpr int max_halvings = 4;

    const Manifold& manifold = *aperture_->upright();
    const auto [information, score] = linearise();
    Eigen::VectorXd steps = information.ldlt().solve(score);
    for (Index k = 0; k < size(); ++k) {
        auto step = steps.segment<2>(2 * k);
        step /= std::sqrt(
            std::max(1.0, step.dot(manifold.curvature(now_.directions[k]) * step) / longest));
    }
    const double samples = count_ * static_cast<double>(aperture_->size() - size());
    for (int halving = 0; halving < max_halvings && steps.allFinite(); ++halving, steps /= 2) {
        Units moved = now_.directions;
        for (Index k = 0; k < size(); ++k) {
            moved[k] = manifold.moved(moved[k], steps.segment<2>(2 * k));
        }
        if (crowded(manifold, moved)) {
            continue;
        }
        if (Solution next = solve(std::move(moved)); next.residual < now_.residual) {
            const double gain = 1 - next.residual / now_.residual;
            now_ = std::move(next);
            return gain > std::max(min_gain / samples, min_share);
        }
    }
    return false;
}

void WaveFit::add_strongest()
{
    constexpr int max_steps = 12; // it bounds the time

    const Manifold& manifold = *aperture_->upright();
    const Reals scan = aperture_->beams(now_.rest);
    if (size() == 0) {
        now_ = solve({highest_peaks(manifold, *z_, scan)[0].direction});
        return;
    }
    const Matrix basis =
        algebra::whiten(algebra::gram(now_.waves), now_.waves.adjoint()).matrix.adjoint();
    const Reals novel = 1 - aperture_->beams(basis) / aperture_->weights().square().sum();
    Index best = 0;
    Reals((novel > min_novelty).select(scan / novel, 0.0)).maxCoeff(&best);
    Units directions = now_.directions;
    directions.push_back(manifold.grid()[best]);
    now_ = solve(std::move(directions));
    for (int step = 0; step < max_steps && improve(); ++step) {
    }
}

Reals WaveFit::powers(double level) const
{
    constexpr double least = 1e-9; // keeps ratios of powers finite
    return (now_.amplitudes.rowwise().squaredNorm().array() / count_ -
            level * now_.inverse_gram.diagonal().real().array())
        .max(least);
}

Reals WaveFit::shares(double level) const
{
    const Matrix beams = algebra::inner(now_.waves, *z_);
    const Reals energies = now_.amplitudes.conjugate().cwiseProduct(beams).real().rowwise().sum();
    return (energies / count_ - level) / aperture_->weights().square().sum();
}

Eigen::Matrix2d WaveFit::covariance(Index ray) const
{
    const Eigen::MatrixXd inverse =
        linearise().information.ldlt().solve(Eigen::MatrixXd::Identity(2 * size(), 2 * size()));
    return inverse.block<2, 2>(2 * ray, 2 * ray) / 2;
}

} // namespace gr::rrmimo::angles
