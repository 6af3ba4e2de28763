#include "angles/noise_floor.h"
#include "angles/remainder.h"
#include "angles/snapshots.h"
#include "core/statistics.h"

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

using namespace angles;

/// More antennas than this would cost time and add no accuracy that matters.
constexpr std::size_t max_scanned_antennas = 160;
/// Fewer samples of noise than this give no useful variance.
constexpr double min_noise_samples = 40;
/// Echoes can be equally strong in a few dimensions by chance, and few snapshots blur the
/// differences. The squared dimensions of a floor times its snapshots must reach this.
constexpr double least_evidence = 3500;

/// The noise variance, if the squared singular values `values` (largest first) of a `rows` by
/// `columns` matrix are no further apart than noise would leave them, give or take
/// `margin` times their own scatter.
std::optional<double> flat_level(const Reals& values, double rows, double columns, double margin)
{
    const double level = values.sum() / (rows * columns);
    const double most = noise_edge(rows, columns) + margin * noise_edge_scale(rows, columns);
    const double least = 0.4 / margin * std::pow(std::sqrt(rows) - std::sqrt(columns), 2);
    // Receivers' noise differs a little, which very many snapshots would show.
    if (rows * columns < min_noise_samples ||
        values[0] > level * std::max(most, 1.3 * std::max(rows, columns)) ||
        values[std::lround(std::min(rows, columns)) - 1] < level * least) {
        return std::nullopt;
    }
    return level;
}

/// Whether those values scatter no more than noise's do, by John's test of sphericity.
bool spherical(const Reals& values, double rows, double columns)
{
    const double scatter = values.size() * values.square().sum() / std::pow(values.sum(), 2) - 1;
    return scatter < std::max(0.02, (std::min(rows, columns) + 4) / std::max(rows, columns));
}

/// Whether the first `rank` components leave more plane waves than a stray echo or two.
bool directions_remain(const Aperture& aperture, const algebra::Eigenpairs& components, Index rank,
                       Index snapshots)
{
    const Index rest = components.values.size() - rank;
    Remainder left(aperture,
                   components.vectors.rightCols(rest) *
                       components.values.tail(rest).sqrt().matrix().asDiagonal(),
                   snapshots - rank);
    for (Index k = 0; k < rank; ++k) {
        left.remove(components.vectors.col(k));
    }
    for (Index strays = 0; auto wave = left.outstanding(1.5); ++strays) {
        if (strays == std::min<Index>(2, aperture.size() / 32)) {
            return true;
        }
        left.remove(std::move(*wave));
    }
    return left.rough();
}

/// As if the strongest component were a ray from broadside. If it is a ray, this undoes the
/// antennas' phase errors, and its echoes become plane waves again.
algebra::Eigenpairs self_calibrated(algebra::Eigenpairs components)
{
    const Vector turns = components.vectors.col(0).unaryExpr(
        [](cf64 value) { return std::polar(1.0, -std::arg(value)); });
    components.vectors = turns.asDiagonal() * components.vectors;
    return components;
}

/// Whether the first `rank` of `values` stand apart from the others, whose noise edge is `edge`.
/// The top of a rich channel stands out too, but less.
bool stand_apart(const Reals& values, Index rank, double edge, double rows, double columns)
{
    const double aspect = std::min(rows, columns) / std::max(rows, columns);
    const double gap = std::min(1.5 + 0.5 * rank, 1 + 7 * std::sqrt(aspect));
    return 5 * rank <= 2 * values.size() && rows * columns >= 100 && values[0] > gap * edge;
}

/// Whether a channel of this rank is too simple to hide more of itself in the floor. Where no gap
/// parts them, every component above the floor makes it likelier that others lie just below.
bool simple(double top_over_edge, double rank, double antennas, double snapshots)
{
    const double scant_data = 1600 * (3 + rank) / (antennas * snapshots * snapshots);
    const double many_components = 36 * rank * (rank - 1) / antennas;
    return (rank == 1 || 10 * rank <= antennas) &&
           top_over_edge > std::max(scant_data, many_components);
}

/// From the singular values that a channel of low rank leaves to the noise.
std::optional<NoiseFloor> noise_beside_subspace(const Aperture& aperture, const Matrix& z,
                                                Index snapshots)
{
    const auto components = algebra::outer_eigenpairs(z);
    const Reals& values = components.values;
    for (Index rank = 1; rank + 2 <= values.size(); ++rank) {
        const double rows = z.rows() - rank;
        const double columns = snapshots - rank;
        const Reals tail = values.tail(values.size() - rank);
        const auto level = flat_level(tail, rows, columns, 1);
        if (!level || !spherical(tail, rows, columns)) {
            continue;
        }
        // The last few values of any channel look flat, so a short tail needs a wide gap.
        const double edge = *level * noise_edge(rows, columns);
        const bool wide_gap = values[rank - 1] > (6 + 200 / (rows * columns)) * edge &&
                              (rank > 1 || rows * columns < 100);
        if (!wide_gap && !stand_apart(values, rank, edge, rows, columns)) {
            break;
        }
        const bool echoes =
            directions_remain(aperture, components, rank, snapshots) ||
            directions_remain(aperture, self_calibrated(components), rank, snapshots);
        if (echoes && !wide_gap) {
            break;
        }
        const bool ample = rows * columns >= 100 && rows * rows * columns >= least_evidence;
        return NoiseFloor{*level,
                          ample && !echoes &&
                              (wide_gap || simple(values[0] / edge, rank, z.rows(), snapshots))};
    }
    return std::nullopt;
}

/// The snapshots before any wave was removed, and what each took away.
struct Peaks {
    double mean;
    double highest; ///< of the beam scan
    std::vector<double> removed;
};

/// The weakest part of a rich channel looks flat too, and to take it for noise would do harm.
bool is_floor(const Remainder& left, const Peaks& peaks, double snapshots)
{
    const auto antennas = static_cast<double>(left.z().rows());
    const auto dimensions = static_cast<double>(left.dimensions());
    const double taken = 1 - dimensions / antennas;
    const double level = left.level();
    const double contrast = peaks.mean / level;
    const double needed = 1.05 + 150 / (dimensions * snapshots) + 30 * std::pow(taken, 3);
    // A cluster meets the noise in an edge. Tails meet each other in many weak dimensions.
    const auto weak = std::ranges::count_if(peaks.removed, [&](double power) {
        return power < std::min(8 * level, peaks.highest / 6);
    });
    const bool tails =
        taken > 0.25 &&
        weak > std::min(3 + antennas / 30 + 0.7 * antennas / contrast, antennas / 7.5 - 0.5);
    return contrast > needed && !tails && !left.rough() &&
           peaks.highest > 2 * level * power_limit(snapshots, 3.3);
}

/// Errors of the antennas' gains and phases scatter the channel into a flat floor as well. This
/// is the share of the floor `left` that follows the waves `taken`, antenna by antenna.
double share_of_gain_errors(const Matrix& left, const Matrix& taken, double snapshots)
{
    const Reals overlaps = left.cwiseProduct(taken.conjugate()).rowwise().sum().array().abs2();
    const Reals energies = taken.rowwise().squaredNorm().array().max(1e-100);
    const double share = (overlaps / energies).sum() / left.squaredNorm();
    return (share * snapshots - 1) / (snapshots - 1); // chance explains one snapshot
}

/// Whether the data would have shown it, if the floor `left` were echoes. `contrast` is the
/// power of the snapshots over the floor's.
bool echoes_would_show(const Remainder& left, double contrast, double snapshots)
{
    // Beyond this, the ripple that is allowed to a receiver's noise limits the test.
    constexpr double most_snapshots = 150;
    const auto dimensions = static_cast<double>(left.dimensions());
    // A planar array has dimensions that every direction excites only weakly. They outlast the
    // directions, and hold the channel's tail.
    if (dimensions < 3 || left.open_share() < 0.2) {
        return false;
    }
    const double samples = dimensions * std::min(snapshots, most_snapshots);
    // Waves from one sector alone, well above the floor, are no sign of rich multipath.
    const bool clear = contrast > 5;
    const bool lone = clear && left.sectors(0) == 1;
    // Beside them, a sector that holds no more than two chance peaks is no sign of it either.
    const double chance = clear ? 2 * left.level() * power_limit(snapshots, 3.3) : 0;
    const auto sectors = static_cast<double>(left.sectors(chance));
    // Several sectors are, and the floor must be the flatter the more there are. But echoes
    // that fill every direction are mostly within 10 dB of the channel, and seldom beyond 20.
    const double roughest = samples * std::sqrt(std::max(1.0, contrast / 10)) / 120;
    const bool flat =
        sectors <= 1 || snapshots > most_snapshots || sectors * left.roughness() < roughest;
    const double evidence = dimensions * samples * std::clamp(contrast / 50, 1.0, 6.0);
    return flat && evidence >= least_evidence / (lone ? 3 : 1);
}

/// From the directions that the channel leaves empty: plane waves are projected out, the
/// strongest first, until what is left is flat.
std::optional<NoiseFloor> noise_beside_waves(const Aperture& aperture, const Matrix& z,
                                             Index snapshots)
{
    const Index antennas = aperture.size();
    // With less than this, weak echoes and errors of the antennas pass for noise.
    if (snapshots < 2 || (snapshots < 8 && snapshots * antennas < 256)) {
        return std::nullopt;
    }
    Remainder left(aperture, z, snapshots);
    Peaks peaks{left.level(), left.peak(), {}};
    const Index least_left = std::max<Index>((antennas + 4) / 5, snapshots < 30 ? 3 : 1);
    while (left.dimensions() >= least_left) {
        if (auto wave = left.outstanding(1)) {
            peaks.removed.push_back(left.remove(std::move(*wave)));
            continue;
        }
        if (!is_floor(left, peaks, snapshots) ||
            share_of_gain_errors(left.z(), z - left.z(), snapshots) > 0.4) {
            break;
        }
        const auto level =
            flat_level(algebra::outer_eigenpairs(left.z()).values, left.dimensions(), snapshots, 4);
        if (!level) {
            break;
        }
        return NoiseFloor{*level, echoes_would_show(left, peaks.mean / *level, snapshots)};
    }
    return std::nullopt;
}

} // namespace

std::optional<NoiseFloor> find_noise_floor(const Geometry& geometry, const Observation& observation)
{
    std::vector<int> used = used_antennas(geometry, observation);
    const Index snapshots = snapshot_count(geometry, observation);
    if (used.size() < 2 || snapshots == 0) {
        return std::nullopt;
    }
    used.resize(std::min(used.size(), max_scanned_antennas));
    const Matrix z = snapshot_factor(geometry, observation, used);
    if (z.squaredNorm() == 0) {
        return std::nullopt;
    }
    const Aperture aperture(geometry, used, Reals::Ones(z.rows()));
    const auto by_subspace = noise_beside_subspace(aperture, z, snapshots);
    const auto by_waves = noise_beside_waves(aperture, z, snapshots);

    // Either can only err by taking weak parts of the channel for noise.
    if (by_subspace && by_waves) {
        return NoiseFloor{std::min(by_subspace->variance, by_waves->variance),
                          by_subspace->certain || by_waves->certain};
    }
    return by_subspace ? by_subspace : by_waves;
}

} // namespace gr::rrmimo
