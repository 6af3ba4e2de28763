#include "angles/ray_fit.h"
#include "angles/line_search.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// A steering vector with less than this share of its energy outside the other rays is one of them.
constexpr double min_novelty = 1e-4;
/// The share of the energy that is lost in the rounding of single-precision snapshots.
constexpr double rounding = 1e-13;

Matrix project_out(const Matrix& basis, const Matrix& vectors)
{
    return basis.cols() == 0
               ? vectors
               : Matrix(vectors - algebra::product(basis, algebra::inner(basis, vectors)));
}

} // namespace

RayFit::RayFit(const Aperture& aperture, const Matrix& z, double count)
    : aperture_(&aperture), z_(&z), count_(count), residual_(z.squaredNorm())
{
}

Matrix RayFit::basis(Index left_out) const
{
    Matrix columns(aperture_->size(), 0);
    for (Index k = 0; k < angles_.size(); ++k) {
        if (k != left_out) {
            const Matrix next = project_out(columns, aperture_->response(angles_[k])).normalized();
            columns.conservativeResize(Eigen::NoChange, columns.cols() + 1);
            columns.rightCols(1) = next;
        }
    }
    return columns;
}

Matrix RayFit::outside(const Matrix& vectors) const
{
    return project_out(basis(), vectors);
}

Matrix RayFit::amplitudes() const
{
    const Matrix waves = aperture_->steering(angles_);
    return algebra::product(algebra::invert(algebra::gram(waves)).matrix,
                            algebra::inner(waves, *z_));
}

void RayFit::adjust(Index ray)
{
    constexpr double step_cells = 0.1, reach_cells = 0.5;

    const Aperture& aperture = *aperture_;
    const Matrix others = basis(ray), rest = project_out(others, *z_);
    const double start = aperture.bearing_of(angles_[ray]);
    const auto explained = [&](double by) {
        const Matrix wave = aperture.response(aperture.angle_of(start + by));
        const double novel = project_out(others, wave).squaredNorm();
        return novel > min_novelty * wave.squaredNorm()
                   ? algebra::inner(wave, rest).squaredNorm() / novel
                   : 0.0;
    };
    const double before = explained(0), least = rounding * z_->squaredNorm();
    const double level = std::max(least, rest.squaredNorm() - before) /
                         (count_ * static_cast<double>(aperture.size() - angles_.size()));
    const Maximum best = line_search([&](double by) { return (explained(by) - before) / level; },
                                     step_cells * aperture.cell(), reach_cells * aperture.cell());
    angles_[ray] = aperture.angle_of(start + best.offset);
    residual_ = std::max(least, rest.squaredNorm() - before - best.gain * level);
}

void RayFit::add(double angle)
{
    // Sweeps end when they gain under this much log-likelihood. Close rays converge slowly.
    constexpr double min_gain = 0.1;
    constexpr int max_sweeps = 32;

    angles_.conservativeResize(angles_.size() + 1);
    angles_.tail(1) = angle;
    const double samples = count_ * static_cast<double>(aperture_->size() - angles_.size());
    adjust(angles_.size() - 1);
    for (int sweep = 0; sweep < max_sweeps; ++sweep) {
        const double before = residual_;
        for (Index ray = 0; ray < angles_.size(); ++ray) {
            adjust(ray);
        }
        if (before - residual_ < residual_ * min_gain / samples) {
            return;
        }
    }
}

void RayFit::add_strongest()
{
    const Aperture& aperture = *aperture_;
    const Matrix known = basis();
    Reals scan = aperture.beams(project_out(known, *z_));
    if (known.cols() > 0) {
        const Reals novel = 1 - aperture.beams(known) / aperture.weights().square().sum();
        scan = (novel > min_novelty).select(scan / novel, 0.0);
    }
    Index best = 0;
    scan.maxCoeff(&best);
    add(aperture.grid()[best]);
}

} // namespace gr::rrmimo::angles
