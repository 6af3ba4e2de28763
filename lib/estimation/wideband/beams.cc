#include "estimation/wideband/beams.h"
#include "angles/angles.h"
#include "core/algebra/orthonormal.h"
#include "core/simd/doubles.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::wideband
{
namespace
{

using Eigen::Vector3d;

/// An array that is thinner than this many wavelengths resolves nothing along that axis.
constexpr double least_extent = 0.05;
/// Clusters are much narrower than the beams along an axis of up to this many wavelengths, so it
/// gets three directions per beamwidth in place of two.
constexpr double short_axis = 2.5;
/// A circle of 64 needs 1400 directions, and a line of 1024 needs 2048.
constexpr Index max_waves = 4096;
/// Beams are added until each plane wave has less than this share of its energy outside them.
constexpr double least_outside = 0.01;

/// The direction cosines centre + k step along one axis, for k from `first` to `last`.
struct Axis {
    Index oversampling = 2; ///< steps per beamwidth
    double step = 0;
    Index first = 0;
    Index last = 0;
    bool periodic = false; ///< the antennas are evenly spaced along it, and k covers one period

    Axis(const Reals& coordinates, double centre)
    {
        const double extent = coordinates.maxCoeff() - coordinates.minCoeff();
        if (extent < least_extent) {
            return;
        }
        std::vector<Geometry::Position> projected;
        for (const double coordinate : coordinates) {
            projected.push_back({coordinate, 0});
        }
        const double spacing = Geometry(projected).line().value_or(Line{}).spacing;
        const Index slots = spacing > 0 ? std::lrint(extent / spacing) + 1 : 0;
        periodic = slots > 0 && slots <= 2 * coordinates.size();
        const double length = extent + (periodic ? spacing : extent / coordinates.size());
        oversampling = length <= short_axis ? 3 : 2;
        step = 1 / (oversampling * length);
        first = periodic ? -slots * oversampling / 2 : std::lrint((-1 - centre) / step);
        last = periodic ? first + slots * oversampling - 1 : std::lrint((1 - centre) / step);
    }

    double size() const { return static_cast<double>(last - first + 1); }
    double beams() const { return step > 0 ? size() / oversampling : 1; }
};

/// The positions in columns, on axes along and across the array if it is a line from above.
Eigen::Matrix3Xd positions_of(const Geometry& geometry, const std::vector<int>& used,
                              double turn_deg)
{
    Eigen::Matrix3Xd positions(3, used.size());
    for (Index i = 0; i < positions.cols(); ++i) {
        const auto [x, y] = geometry.positions()[used[i]];
        const cf64 turned = cf64(x, y) * phasor(-turn_deg / 360);
        positions.col(i) << turned.real(), turned.imag(), geometry.heights()[used[i]];
    }
    return positions;
}

/// The steps from `centre` to each direction; none if there would be too many.
Eigen::Matrix3Xd lattice(const std::array<Axis, 3>& axes, const Vector3d& centre, Index antennas)
{
    const double box = axes[0].size() * axes[1].size() * axes[2].size();
    const Eigen::Array3d steps(axes[0].step, axes[1].step, axes[2].step);
    // A filled lattice of antennas gets its whole period, so that its beams are the DFT's.
    const bool whole = axes[0].beams() * axes[1].beams() * axes[2].beams() <= 2 * antennas &&
                       std::ranges::all_of(axes, [](auto& a) { return a.periodic || a.step == 0; });
    std::vector<double> kept;
    const auto add_if_visible = [&](const Eigen::Array3d& place) {
        const Eigen::Array3d cosines = (steps > 0).select(centre.array() + place * steps, 0).abs();
        const bool inside = (cosines - steps / 2).max(0).square().sum() <= 1;
        const bool on_sphere = (steps == 0).any() || (cosines + steps / 2).square().sum() >= 1;
        if (whole || (inside && on_sphere)) {
            kept.insert(kept.end(), place.begin(), place.end());
        }
    };
    // A sphere takes about this share of the box around it, at the largest size that is kept.
    constexpr double sparsest = 1.0 / 16;
    for (Index k = axes[2].first; k <= axes[2].last && box * sparsest <= max_waves; ++k) {
        for (Index j = axes[1].first; j <= axes[1].last; ++j) {
            for (Index i = axes[0].first; i <= axes[0].last; ++i) {
                add_if_visible(Eigen::Array<Index, 3, 1>(i, j, k).cast<double>());
            }
        }
    }
    const Index count = std::ssize(kept) / 3;
    return Eigen::Map<const Eigen::Matrix3Xd>(kept.data(), 3, count <= max_waves ? count : 0);
}

/// Adds the wave that is most unlike the beams so far, again and again. Returns their indices.
/// `places` count in beamwidths from the centre.
std::vector<Index> choose_beams(const Matrix& waves, const Eigen::Matrix3Xd& places,
                                algebra::Orthonormal<cf64>& beams)
{
    // Of waves that tie, those a whole number of beamwidths from the centre come first.
    const Reals odd = (places.array() - places.array().round()).abs().colwise().sum();
    const Reals priority = 1 / (1 + 0.2 * odd + 1e-9 * places.colwise().norm().array().transpose());
    const Matrix adjoint = waves.adjoint();
    Reals outside = Reals::Ones(waves.cols());
    Vector overlaps(waves.cols());
    std::vector<Index> chosen;
    for (Index next = 0;
         (outside * priority).maxCoeff(&next) > least_outside && beams.add(waves.col(next));) {
        algebra::multiply(adjoint, beams.column(beams.size() - 1), overlaps);
        outside -= overlaps.array().abs2();
        chosen.push_back(next);
    }
    return chosen;
}

} // namespace

Beams antenna_beams(Index antennas)
{
    return {Matrix::Identity(antennas, antennas), chain(antennas), Matrix(antennas, 0), {}};
}

Beams aligned_beams(const Geometry& geometry, const std::vector<int>& used, const Reals& weights,
                    const angles::PlaneWave& centre)
{
    const Index antennas = weights.size();
    const double turn_deg = geometry.line().value_or(Line{}).broadside_deg;
    const Vector3d aim(
        towards(or_zero(centre.aoa_deg - turn_deg), or_zero(centre.elevation_deg)).data());
    const Eigen::Matrix3Xd positions = positions_of(geometry, used, turn_deg);
    const std::array axes{Axis(positions.row(0), aim[0]), Axis(positions.row(1), aim[1]),
                          Axis(positions.row(2), aim[2])};
    Eigen::Matrix3Xd places = lattice(axes, aim, antennas);
    const Index count = places.cols();
    if (count < 2) {
        return antenna_beams(antennas);
    }
    const Vector3d steps(axes[0].step, axes[1].step, axes[2].step);
    const Eigen::MatrixXd cycles =
        positions.transpose() * ((steps.asDiagonal() * places).colwise() + aim);
    Matrix waves(antennas, count);
    simd::phasors({cycles.data(), static_cast<std::size_t>(cycles.size())}, waves.data());
    waves = weights.matrix().normalized().asDiagonal() * waves;

    algebra::Orthonormal<cf64> orthonormal(antennas, antennas);
    const Eigen::DiagonalMatrix<double, 3> to_beamwidths(
        1.0 / axes[0].oversampling, 1.0 / axes[1].oversampling, 1.0 / axes[2].oversampling);
    std::vector<Index> chosen = choose_beams(waves, to_beamwidths * places, orthonormal);
    // What no plane wave reaches is there in an uncalibrated array. It gets places of its own.
    const Index rest = antennas - orthonormal.size();
    for (Index i = 0; i < antennas && !orthonormal.full(); ++i) {
        orthonormal.add(Vector::Unit(antennas, i));
    }
    waves.conservativeResize(Eigen::NoChange, count + rest);
    waves.rightCols(rest) = orthonormal.columns().rightCols(rest);
    places.conservativeResize(Eigen::NoChange, count + rest);
    for (Index k = count; k < count + rest; ++k) {
        places.col(k) << max_waves + k, 0, 0;
        chosen.push_back(k);
    }

    std::vector<Index> order(antennas);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](Index k) { return chosen[k]; });
    std::ranges::sort(chosen);
    const Matrix basis = orthonormal.columns()(Eigen::all, order);
    const Index around = 2 * std::min<Index>(2, (steps.array() > 0).count());
    return {basis, nearest(to_beamwidths * places(Eigen::all, chosen), around),
            algebra::inner(basis, waves), nearest(places, around)};
}

} // namespace gr::rrmimo::wideband
