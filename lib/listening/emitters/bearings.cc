#include "listening/emitters/bearings.h"
#include "angles/ray_fit.h"
#include "angles/upright/wave_fit.h"
#include "core/algebra/orthonormal.h"

#include <Eigen/LU>

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::emitters
{
namespace
{

using angles::Step;

/// The misfit that a good calibration leaves: 2 degrees of phase, RMS.
constexpr double calibrated = 1e-3;
/// The step of numerical derivatives, in a direction's coordinates.
constexpr double nudge = 1e-6;

Matrix orthonormal(const Matrix& columns)
{
    algebra::Orthonormal<cf64> basis(columns.rows(), columns.cols());
    for (const auto column : columns.colwise()) {
        basis.add(column);
    }
    return basis.columns();
}

Vector outside(const Matrix& basis, const Vector& vector)
{
    return vector - basis * (basis.adjoint() * vector);
}

Matrix without_gains(const Matrix& signatures, const Reals& gains)
{
    return gains.inverse().matrix().asDiagonal() * signatures;
}

/// Unequal noise may come from unequal gains, which scale the signals too, or from the noise
/// figures, which do not.
std::vector<Reals> likely_gains(const Subspace& signals)
{
    constexpr double measurable = 1.05;
    std::vector<Reals> gains{Reals::Ones(signals.antennas())};
    if (signals.noise_std.maxCoeff() > measurable * signals.noise_std.minCoeff()) {
        gains.push_back(signals.noise_std);
    }
    return gains;
}

double total_misfit(const std::vector<Bearing>& bearings)
{
    return std::transform_reduce(bearings.begin(), bearings.end(), 0.0, std::plus{},
                                 [](const Bearing& bearing) { return bearing.misfit; });
}

/// The normal matrix of a least-squares step, loaded for a coordinate that is not measured.
Eigen::Matrix2d normal_matrix(const Matrix& slopes)
{
    Eigen::Matrix2d normal = (slopes.adjoint() * slopes).real();
    normal.diagonal().array() += 1e-9 * (1 + normal.trace());
    return normal;
}

} // namespace

/// Orthonormal columns that span all the signals, and those already found.
struct Bearings::Search {
    Matrix signals, found;

    /// What lies outside the signals, relative to what is new. Its squared norm is the cost.
    Vector residual(const Vector& response) const
    {
        const double novel = outside(found, response).squaredNorm();
        return novel > same_direction * response.squaredNorm()
                   ? Vector(outside(signals, response) / std::sqrt(novel))
                   : Vector::Ones(response.size());
    }
};

Bearings::Bearings(const Geometry& geometry, const std::vector<int>& used)
    : aperture_(geometry, used, Reals::Ones(std::ssize(used))),
      grid_(aperture_.grid_steering().adjoint())
{
}

Vector Bearings::response(const Direction& direction) const
{
    const angles::Manifold* manifold = aperture_.upright();
    return manifold ? manifold->response(direction.unit) : aperture_.response(direction.angle);
}

Bearings::Direction Bearings::moved(const Direction& direction, const Step& step) const
{
    if (const angles::Manifold* manifold = aperture_.upright()) {
        return {0, manifold->moved(direction.unit, step)};
    }
    return {aperture_.angle_of(aperture_.bearing_of(direction.angle) + step[0])};
}

angles::Angles Bearings::degrees(const Direction& direction) const
{
    if (const angles::Manifold* manifold = aperture_.upright()) {
        return manifold->degrees(direction.unit);
    }
    return {aperture_.extent() > 0 ? aperture_.degrees(direction.angle) : unknown, unknown};
}

Bearings::Direction Bearings::best(const Search& search) const
{
    const auto shares = [&](const Matrix& basis) -> Reals {
        if (basis.cols() == 0) {
            return Reals::Zero(grid_.rows());
        }
        return algebra::product(grid_, basis).rowwise().squaredNorm() / grid_.cols();
    };
    const Reals novel = 1 - shares(search.found);
    const Reals costs = (novel > same_direction).select((1 - shares(search.signals)) / novel, 1.0);
    // The more signals, the more shallow minima, and a grid point may miss the true one's depth.
    const Index starts = std::min({2 * search.signals.cols(), costs.size(), Index{8}});
    std::vector<Index> order(costs.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::partial_sort(order, order.begin() + starts, {},
                              [&](Index point) { return std::pair(costs[point], point); });
    Direction chosen;
    double least = HUGE_VAL;
    for (const Index point : std::span(order).first(starts)) {
        const angles::Manifold* manifold = aperture_.upright();
        const Direction next = refined(manifold ? Direction{0, manifold->grid()[point]}
                                                : Direction{aperture_.grid()[point]},
                                       search);
        if (const double cost = search.residual(response(next)).squaredNorm(); cost < least) {
            least = cost;
            chosen = next;
        }
    }
    return chosen;
}

// Gauss-Newton steps, halved until they gain.
Bearings::Direction Bearings::refined(Direction direction, const Search& search) const
{
    constexpr int max_steps = 12, max_halvings = 5;
    constexpr double settled = 1e-5; // of a radian or a sine: under a thousandth of a degree

    Vector residual = search.residual(response(direction));
    Matrix slopes = Matrix::Zero(residual.size(), 2);
    for (int round = 0; round < max_steps; ++round) {
        for (Index axis = 0; axis < (aperture_.upright() ? 2 : 1); ++axis) {
            const Vector near = response(moved(direction, nudge * Step::Unit(axis)));
            slopes.col(axis) = (search.residual(near) - residual) / nudge;
        }
        Step step = -normal_matrix(slopes).inverse() * (slopes.adjoint() * residual).real();
        int halvings = 0;
        for (; halvings < max_halvings && step.norm() > settled; ++halvings, step /= 2) {
            const Direction next = moved(direction, step);
            Vector left = search.residual(response(next));
            if (left.squaredNorm() < residual.squaredNorm()) {
                direction = next;
                residual = std::move(left);
                break;
            }
        }
        if (halvings == max_halvings || !(step.norm() > settled)) {
            break;
        }
    }
    return direction;
}

// The variances are those of MUSIC (Stoica and Nehorai, 1989).
Bearing Bearings::described(const Direction& direction, const Matrix& basis, const Reals& gains,
                            const Subspace& signals) const
{
    constexpr double widest_var = 90 * 90;

    const Vector wave = response(direction).normalized();
    const angles::Angles here = degrees(direction);
    Matrix slopes = Matrix::Zero(wave.size(), 2), telling = slopes;
    Eigen::Matrix2d turns = Eigen::Matrix2d::Zero(); // degrees per step of each coordinate
    for (Index axis = 0; axis < (aperture_.upright() ? 2 : 1); ++axis) {
        // At the rim of the visible region, only one way leads anywhere.
        for (const double by : {nudge, -nudge}) {
            const Direction near = moved(direction, by * Step::Unit(axis));
            const Vector slope = outside(wave, response(near).normalized()) / by;
            const angles::Angles there = degrees(near);
            if (slope.norm() > slopes.col(axis).norm()) {
                slopes.col(axis) = slope;
                turns.col(axis) << std::remainder(there.aoa_deg - here.aoa_deg, 180) / by,
                    (there.elevation_deg - here.elevation_deg) / by;
            }
        }
        telling.col(axis) = outside(basis, slopes.col(axis));
    }
    Bearing bearing{{}, {}, gains.matrix().asDiagonal() * wave, outside(basis, wave).squaredNorm()};
    const Index rest = basis.rows() - basis.cols();
    const double error = signals.error(bearing.response);
    const double unexplained =
        std::max(0.0, bearing.misfit - error_limit(error, rest)) / static_cast<double>(rest);
    const Eigen::Matrix2d spread = normal_matrix(telling).inverse() / 2;
    const auto angle = [&](double value, Index row) -> Angle {
        const double gain = turns.row(row) * spread * turns.row(row).transpose();
        return {value, std::min(gain * error, widest_var),
                std::min(gain * unexplained, widest_var)};
    };
    bearing.aoa = angle(here.aoa_deg, 0);
    bearing.elevation = angle(here.elevation_deg, 1);
    bearing.error = error * (spread * (slopes.adjoint() * slopes).real()).trace();
    bearing.fits = bearing.misfit < calibrated + error_limit(error, rest);
    // Half as much again comes from the error in the ratios of the antennas' noise.
    bearing.exact = bearing.misfit < 1.5 * error_limit(error, rest);
    return bearing;
}

std::vector<Bearing> Bearings::fit(const Matrix& spanning, const Matrix& known, const Reals& gains,
                                   const Subspace& signals) const
{
    Search search{orthonormal(without_gains(spanning, gains)), {}};
    Matrix found = without_gains(known, gains);
    std::vector<Bearing> bearings;
    while (found.cols() < spanning.cols()) {
        search.found = orthonormal(search.signals * (search.signals.adjoint() * found));
        const Direction direction = best(search);
        bearings.push_back(described(direction, search.signals, gains, signals));
        found.conservativeResize(Eigen::NoChange, found.cols() + 1);
        found.rightCols(1) = response(direction);
    }
    return bearings;
}

std::vector<Bearing> Bearings::within(const Subspace& signals, const Matrix& known) const
{
    // Gains taken from the data must fit this much better, as they are free to imitate an echo.
    constexpr double free_gain_handicap = 4;

    const Matrix spanning = signals.restored(signals.basis);
    std::vector<Bearing> chosen;
    const auto attempt = [&](const Reals& gains, double handicap) {
        std::vector<Bearing> next = fit(spanning, known, gains, signals);
        if (chosen.empty() || handicap * total_misfit(next) < total_misfit(chosen)) {
            chosen = std::move(next);
        }
    };
    for (const Reals& gains : likely_gains(signals)) {
        attempt(gains, 1);
    }
    if (!std::ranges::all_of(chosen, &Bearing::fits)) {
        // Independent plane waves bring each antenna the same power.
        const Reals powers = (spanning.cwiseAbs2() * signals.snrs.matrix()).eval();
        attempt((powers / powers.mean()).max(dynamic_range).sqrt(), free_gain_handicap);
    }
    return chosen;
}

std::optional<Bearing> Bearings::with_echo(const Vector& signature, const Reals& gains,
                                           const Subspace& signals) const
{
    // Two waves fit part of any calibration error. An echo leaves next to none of the misfit, and
    // its two waves do not cancel each other.
    constexpr double max_left = 0.02, max_cancelling = 4;
    constexpr double snapshots = 1e3; // it only sets how far the fits converge

    const Matrix z = without_gains(signature, gains).normalized();
    std::array<Direction, 2> waves;
    double one = 0, two = 0;
    const auto run = [&](auto fit) {
        fit.add_strongest();
        one = fit.residual();
        fit.add_strongest();
        two = fit.residual();
        return fit;
    };
    if (aperture_.upright()) {
        const angles::Units units = run(angles::WaveFit(aperture_, z, snapshots)).directions();
        waves = {Direction{0, units[0]}, Direction{0, units[1]}};
    } else {
        const Reals found = run(angles::RayFit(aperture_, z, snapshots)).angles();
        waves = {Direction{found[0]}, Direction{found[1]}};
    }
    Matrix both(z.rows(), 2);
    both << response(waves[0]).normalized(), response(waves[1]).normalized();
    const Reals powers =
        (algebra::invert(algebra::gram(both)).matrix * algebra::inner(both, z)).cwiseAbs2();
    if (!(two < max_left * one + error_limit(signals.error(signature), z.rows() - 2)) ||
        !(powers.sum() < max_cancelling)) {
        return std::nullopt;
    }
    const Index direct = powers[1] > powers[0] ? 1 : 0;
    both.col(direct) = z;
    return described(waves[direct], orthonormal(both), gains, signals);
}

Bearing Bearings::of(const Vector& signature, const Subspace& signals) const
{
    const Matrix none(signature.size(), 0);
    const std::vector<Reals> likely = likely_gains(signals);
    for (const Reals& gains : likely) {
        if (Bearing bearing = fit(signature, none, gains, signals)[0]; bearing.fits) {
            return bearing;
        }
    }
    // Two waves would fit any signature of fewer antennas.
    if (signature.size() >= (aperture_.upright() ? 6 : 4)) {
        for (const Reals& gains : likely) {
            if (const auto bearing = with_echo(signature, gains, signals)) {
                return *bearing;
            }
        }
    }
    return fit(signature, none, likely[0], signals)[0];
}

} // namespace gr::rrmimo::emitters
