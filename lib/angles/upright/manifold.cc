#include "angles/upright/manifold.h"
#include "core/simd/doubles.h"

#include <Eigen/Eigenvalues>
#include <Eigen/Geometry>

#include <algorithm>
#include <limits>
#include <utility>

namespace gr::rrmimo::angles
{
namespace
{

/// A beam's power needs two samples per resolution cell.
constexpr double points_per_cell = 2;
/// Two or three rows get the grid of this many points, so that it has some near the rim.
constexpr double min_axis_points = 6;
/// This bounds time and memory. A panel of 32 x 32 at half a wavelength just fits.
constexpr double max_grid_points = 4096;
/// An array thinner than this, in wavelengths or as a share of its length, is a plane or a line
/// that was surveyed or built imperfectly. The responses still use the true positions.
constexpr double max_thickness = 0.1, max_thickness_share = 0.2;
/// A plane whose normal is this near the vertical (30 degrees) has no front.
constexpr double level_cosine = 0.866;
/// Smaller components of unit vectors are rounding.
constexpr double rounding = 1e-9;
constexpr double never = std::numeric_limits<double>::infinity();

double range(const Eigen::VectorXd& values)
{
    return values.maxCoeff() - values.minCoeff();
}

/// The inverse of the spacing, if `offsets` lie on a lattice.
double period_of(const Eigen::VectorXd& offsets)
{
    std::vector<Geometry::Position> positions;
    for (const double offset : offsets) {
        positions.push_back({offset, 0});
    }
    const auto line = Geometry(positions).line();
    return line && line->spacing > 0 ? 1 / line->spacing : never;
}

/// The level unit vector at a right angle to `direction`, towards rising azimuth.
Unit level_across(const Unit& direction)
{
    const Unit across = Unit::UnitZ().cross(direction);
    return across.norm() > rounding ? Unit(across.normalized()) : Unit(-Unit::UnitX());
}

} // namespace

Manifold::Manifold(const Geometry& geometry, Reals weights)
    : places_(geometry.antennas(), 3), weights_(std::move(weights)), periods_(never, never)
{
    for (int i = 0; i < geometry.antennas(); ++i) {
        places_.row(i) << geometry.positions()[i][0], geometry.positions()[i][1],
            geometry.heights()[i];
    }
    places_.rowwise() -= places_.colwise().mean().eval();
    // An even line of length L has a variance of L^2 / 12, and a cell of 1 / L.
    metric_ = 12 * places_.transpose() * places_ / geometry.antennas();
    find_axes();
    dimensions_ == 3 ? make_solid_grid() : make_flat_grid();
}

void Manifold::find_axes()
{
    Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
    const Eigen::Matrix3d principal = solver.compute(metric_).eigenvectors(); // thinnest first
    const double thin =
        std::min(max_thickness, max_thickness_share * range(places_ * principal.col(2)));
    dimensions_ = 1;
    for (const int axis : {0, 1}) {
        dimensions_ += range(places_ * principal.col(axis)) >= thin ? 1 : 0;
    }
    if (dimensions_ == 1) {
        const Unit up = principal.col(2) * (principal(2, 2) < 0 ? -1 : 1);
        const Unit front = (Unit::UnitY() - up.y() * up).normalized();
        axes_ << up, up.cross(front), front;
    } else {
        // The front is that of Line: towards +y, or else -x.
        Unit front = principal.col(0);
        const double facing = std::abs(front.z()) > level_cosine ? front.z()
                              : std::abs(front.y()) > rounding   ? front.y()
                                                                 : -front.x();
        front *= facing < 0 ? -1 : 1;
        const Unit across = level_across(front);
        axes_ << across, front.cross(across), front;
    }
    for (int axis = 0; axis < dimensions_ && dimensions_ < 3; ++axis) {
        periods_[axis] = period_of(places_ * axes_.col(axis));
    }
}

void Manifold::make_flat_grid()
{
    Step spans = Step::Zero(), points = Step::Ones();
    for (int axis = 0; axis < dimensions_; ++axis) {
        spans[axis] = std::min(2.0, periods_[axis]);
        const double length = std::sqrt(axes_.col(axis).dot(metric_ * axes_.col(axis)));
        points[axis] = std::max(min_axis_points, std::ceil(points_per_cell * length * spans[axis]));
    }
    const double shrink =
        std::pow(std::max(1.0, points.prod() / max_grid_points), 1.0 / dimensions_);
    too_coarse_ = shrink > points_per_cell;
    points = (points / shrink).array().floor().max(1.0);
    const Step step = spans.cwiseQuotient(points);
    for (int b = 0; b < points[1]; ++b) {
        for (int a = 0; a < points[0]; ++a) {
            const Step centre = Step(a + 0.5, b + 0.5).cwiseProduct(step) - spans / 2;
            // A point beyond the rim stays, on the rim, if much of its square is visible.
            if ((centre.cwiseAbs() - step / 4).norm() < 1) {
                grid_.push_back(at(centre));
            }
        }
    }
}

// Rings of equal elevation. The steps follow the array's widest level extent and its height.
void Manifold::make_solid_grid()
{
    const double width =
        std::sqrt(std::max(metric_(0, 0), metric_(1, 1)) + std::abs(metric_(0, 1)));
    const double height = std::max(width, std::sqrt(metric_(2, 2)));
    double rings = std::max(min_axis_points, points_per_cell * std::numbers::pi * height);
    double round = std::max(2 * min_axis_points, points_per_cell * two_pi * width);
    const double shrink = std::sqrt(std::max(1.0, 4 * rings * round / two_pi / max_grid_points));
    too_coarse_ = shrink > points_per_cell;
    rings = std::ceil(rings / shrink);
    round /= shrink;
    for (int ring = 0; ring < rings; ++ring) {
        const double elevation_deg = 180 * (ring + 0.5) / rings - 90;
        const double points = std::ceil(round * std::cos(elevation_deg * rad_per_deg));
        for (int n = 0; n < points; ++n) {
            grid_.emplace_back(
                towards(360 * (n + 0.5 * (ring % 2)) / points, elevation_deg).data());
        }
    }
}

Step Manifold::cosines(const Unit& direction) const
{
    return {direction.dot(axes_.col(0)), dimensions_ == 1 ? 0 : direction.dot(axes_.col(1))};
}

Unit Manifold::at(Step cosines) const
{
    cosines /= std::max(1.0, cosines.norm());
    return axes_ *
           Unit(cosines[0], cosines[1], std::sqrt(std::max(0.0, 1 - cosines.squaredNorm())));
}

Matrix Manifold::steering(std::span<const Unit> directions) const
{
    Matrix responses(places_.rows(), directions.size());
    Eigen::VectorXd cycles(places_.rows());
    for (Index k = 0; k < responses.cols(); ++k) {
        cycles.noalias() = places_ * directions[k];
        simd::phasors({cycles.data(), static_cast<std::size_t>(cycles.size())},
                      responses.col(k).data());
        responses.col(k).array() *= weights_;
    }
    return responses;
}

Eigen::Matrix<double, 3, 2> Manifold::tangents(const Unit& direction) const
{
    constexpr double min_depth = 1e-3; // keeps the derivative finite on the rim
    Eigen::Matrix<double, 3, 2> both;
    if (dimensions_ == 3) {
        const Unit across = level_across(direction);
        both << across, direction.cross(across);
        return both;
    }
    const double depth = std::max(min_depth, direction.dot(axes_.col(2)));
    both = axes_.leftCols<2>() - axes_.col(2) * cosines(direction).transpose() / depth;
    both.col(1) *= dimensions_ - 1;
    return both;
}

Eigen::MatrixX2d Manifold::phase_slopes(const Unit& direction) const
{
    const Eigen::VectorXd shares = weights_.square() / weights_.square().sum();
    const Eigen::MatrixX2d slopes = places_.lazyProduct(two_pi * tangents(direction));
    return slopes.rowwise() - (shares.transpose() * slopes).eval();
}

Eigen::Matrix2d Manifold::curvature(const Unit& direction) const
{
    const Eigen::MatrixX2d slopes = weights_.matrix().asDiagonal() * phase_slopes(direction);
    return slopes.transpose().lazyProduct(slopes) / weights_.square().sum() +
           rounding * Eigen::Matrix2d::Identity();
}

Unit Manifold::moved(const Unit& direction, const Step& step) const
{
    if (dimensions_ == 3) {
        return (direction + tangents(direction) * step).normalized();
    }
    Step to = cosines(direction) + step;
    for (const int axis : {0, 1}) {
        // Rounding may leave the period of half a wavelength just over 2.
        to[axis] =
            periods_[axis] < 2 + rounding ? std::remainder(to[axis], periods_[axis]) : to[axis];
    }
    return at({to[0], dimensions_ == 1 ? 0 : to[1]});
}

Step Manifold::step_between(const Unit& from, const Unit& to) const
{
    if (dimensions_ == 3) {
        return tangents(from).transpose() * to / std::max(rounding, from.dot(to));
    }
    const Step step = cosines(to) - cosines(from);
    return {std::remainder(step[0], periods_[0]), std::remainder(step[1], periods_[1])};
}

double Manifold::cells_apart(const Unit& a, const Unit& b) const
{
    const Unit apart = dimensions_ == 3 ? Unit(b - a) : axes_.leftCols<2>() * step_between(a, b);
    return std::sqrt(std::max(0.0, apart.dot(metric_ * apart)));
}

Step Manifold::along_rim(const Unit& direction) const
{
    const Step place = cosines(direction);
    return dimensions_ == 2 && place.norm() > 1 - rounding ? Step(-place[1], place[0])
                                                           : Step(Step::Zero());
}

Units Manifold::grating_lobes(const Unit& direction, double max_sine) const
{
    Units lobes;
    // The direction is the one nearest to broadside, so any lobe has one next to it.
    for (int axis = 0; axis < 2; ++axis) {
        Step other = cosines(direction);
        other[axis] -= std::copysign(periods_[axis], other[axis]);
        if (other.norm() < max_sine) {
            lobes.push_back(at(other));
        }
    }
    return lobes;
}

Angles Manifold::degrees(const Unit& direction) const
{
    Unit unit = direction;
    if (dimensions_ == 2 && axes_(2, 2) > level_cosine) {
        // Like a level array, one on a slope takes the wave to be near the horizon.
        const Unit mirror = unit - 2 * unit.dot(axes_.col(2)) * axes_.col(2);
        unit = std::abs(mirror.z()) < std::abs(unit.z()) ? mirror : unit;
    }
    return {dimensions_ == 1 ? std::numeric_limits<double>::quiet_NaN()
                             : std::atan2(-unit.x(), unit.y()) / rad_per_deg,
            std::asin(std::clamp(unit.z(), -1.0, 1.0)) / rad_per_deg};
}

const Manifold::Neighbours& Manifold::neighbours(double radius_cells) const
{
    const auto [entry, is_new] = neighbours_.try_emplace(radius_cells, grid_.size());
    for (int a = 0; is_new && a < std::ssize(grid_); ++a) {
        entry->second[a].push_back(a);
        for (int b = 0; b < a; ++b) {
            if (cells_apart(grid_[a], grid_[b]) < radius_cells) {
                entry->second[a].push_back(b);
                entry->second[b].push_back(a);
            }
        }
    }
    return entry->second;
}

Reals Manifold::smooth(const Reals& values, double cells) const
{
    if (cells <= 0) {
        return values;
    }
    const Neighbours& near =
        neighbours(dimensions_ == 1 ? cells / 2 : std::sqrt(cells / std::numbers::pi));
    return Reals::NullaryExpr(values.size(), [&](Index n) {
        double sum = 0;
        for (const int other : near[n]) {
            sum += values[other];
        }
        return sum / static_cast<double>(near[n].size());
    });
}

std::vector<double> Manifold::regions(const Reals& values, const Eigen::ArrayX<bool>& marked) const
{
    // It reaches the diagonal neighbours, which are 0.71 cells away.
    constexpr double adjacent_cells = 0.75;

    const Neighbours& near = neighbours(adjacent_cells);
    Eigen::ArrayX<bool> left = marked;
    std::vector<double> sums;
    for (int first = 0; left.maxCoeff(&first);) {
        sums.push_back(0);
        left[first] = false;
        for (std::vector waiting{first}; !waiting.empty();) {
            const int n = waiting.back();
            waiting.pop_back();
            sums.back() += values[n];
            for (const int other : near[n]) {
                if (std::exchange(left[other], false)) {
                    waiting.push_back(other);
                }
            }
        }
    }
    return sums;
}

} // namespace gr::rrmimo::angles
