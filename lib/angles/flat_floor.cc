// The empirical numbers here set the tables under "Without the noise variance" in
// docs/accuracy.md. They trade needless fall-backs to least squares against *false floors*: weak
// echoes taken for noise, so that a certain floor is over twice the true variance. Where a comment
// counts false floors, they are those of 59 000 draws like the tables', which give 1 with all
// rules in place.
#include "angles/flat_floor.h"
#include "angles/sphericity.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// Empirical. A floor is certain only if its squared dimensions times its snapshots reach this:
/// echoes can be equally strong in a few dimensions by chance, and few snapshots blur the rest.
constexpr double min_evidence = 3500;

/// Whether the components after the first `rank` hold more plane waves than an isolated echo or
/// two, or are uneven over the directions.
bool has_echoes(const Aperture& aperture, const algebra::Eigenpairs& components, Index rank,
                Index snapshots)
{
    // Empirical. A large array may keep an isolated echo, which adds little to its floor.
    constexpr Index max_isolated = 2, antennas_per_isolated = 32;
    constexpr double strictness = 1.5;

    const Index rest = components.values.size() - rank;
    const Matrix tail = components.vectors.rightCols(rest) *
                        components.values.tail(rest).sqrt().matrix().asDiagonal();
    Residual residual(aperture, tail, snapshots - rank);
    for (Index k = 0; k < rank; ++k) {
        residual.remove(components.vectors.col(k));
    }
    for (Index found = 0; auto wave = residual.detect_wave(strictness); ++found) {
        if (found == std::min(max_isolated, aperture.size() / antennas_per_isolated)) {
            return true;
        }
        residual.remove(std::move(*wave));
    }
    return residual.uneven();
}

/// Takes the strongest component's phases as the calibration. If that component is one ray, this
/// undoes the antennas' phase errors, and its echoes become plane waves again. Without this second
/// look there are 59 false floors.
algebra::Eigenpairs self_calibrated(algebra::Eigenpairs components)
{
    const Vector corrections = components.vectors.col(0).unaryExpr(
        [](cf64 value) { return std::polar(1.0, -std::arg(value)); });
    components.vectors = corrections.asDiagonal() * components.vectors;
    return components;
}

/// Whether the first `rank` of `values` are a signal subspace: few, and led by one well above
/// `edge`, the noise edge of the others. The top of a rich channel is above the edge too, but less.
bool is_low_rank(const Reals& values, Index rank, double edge, double rows, double columns)
{
    // Empirical. The gap needed shrinks with very many snapshots, as the noise's eigenvalues draw
    // together; the angle table's emitter at -10 dB depends on that.
    constexpr double max_share = 0.4, base_gap = 1.5, gap_per_rank = 0.5, aspect_slope = 7;
    // Empirical. A floor of fewer samples is never certain, but would still move the angle.
    constexpr double min_samples = 100;

    const double root_aspect = std::sqrt(std::min(rows, columns) / std::max(rows, columns));
    const double gap = std::min(base_gap + gap_per_rank * rank, 1 + aspect_slope * root_aspect);
    return rank <= max_share * values.size() && rows * columns >= min_samples &&
           values[0] > gap * edge;
}

/// Whether a channel of this rank is unlikely to have more components hidden in the floor. Without
/// a wide gap, each component above the floor makes it likelier that others lie just below.
bool is_sparse(double top_over_edge, double rank, double antennas, double snapshots)
{
    // Empirical. Without the limit on the rank there are 46 false floors. The two margins, for
    // few snapshots and for several components, each prevent rarer ones of over 10 dB.
    constexpr double antennas_per_rank = 10, data_weight = 1600, rank_offset = 3, pair_weight = 36;

    const double for_data = data_weight * (rank_offset + rank) / (antennas * snapshots * snapshots);
    return (rank == 1 || antennas_per_rank * rank <= antennas) &&
           top_over_edge > std::max(for_data, pair_weight * rank * (rank - 1) / antennas);
}

/// The floor in the noise subspace of a channel of low rank.
std::optional<FlatFloor> floor_from_subspace(const Aperture& aperture, const Matrix& z,
                                             Index snapshots)
{
    // Empirical: a wide gap, as a ratio to the noise edge. It doubles at 33 samples, because the
    // last few singular values of any channel look flat.
    constexpr double min_gap = 6, gap_samples = 200;

    const auto components = algebra::outer_eigenpairs(z);
    const Reals& values = components.values;
    for (Index rank = 1; rank + 2 <= values.size(); ++rank) {
        const double rows = z.rows() - rank, columns = snapshots - rank;
        const Reals tail = values.tail(values.size() - rank);
        if (!is_white(tail, rows, columns)) {
            continue;
        }
        const double level = tail.sum() / (rows * columns);
        const double edge = level * noise_edge(rows, columns);
        const bool wide_gap = values[rank - 1] > (min_gap + gap_samples / (rows * columns)) * edge;
        if (!wide_gap && !is_low_rank(values, rank, edge, rows, columns)) {
            break;
        }
        const bool echoes = has_echoes(aperture, components, rank, snapshots) ||
                            has_echoes(aperture, self_calibrated(components), rank, snapshots);
        if (echoes && !wide_gap) {
            break;
        }
        const bool complete = wide_gap || is_sparse(values[0] / edge, rank, z.rows(), snapshots);
        return FlatFloor{level, complete && !echoes && rows * rows * columns >= min_evidence};
    }
    return std::nullopt;
}

/// Whether `residual` is a floor, and not the weakest part of a rich channel, which looks flat too.
/// `contrast` is the snapshots' power over the residual's; `removed` has each removed wave's power.
bool is_floor(const Residual& residual, double contrast, const std::vector<double>& removed,
              double snapshots)
{
    // Empirical: the contrast needed, which grows with few samples and with the share of the
    // dimensions that were removed. Without this test there are 19 false floors.
    constexpr double min_contrast = 1.05, contrast_samples = 150, contrast_removed = 30;
    // A uniform cluster ends in an edge, but the tails of other shapes fill many dimensions with
    // weak waves. Empirical: a weak wave's power over the floor, the share of removed dimensions
    // from which such waves are counted, and two limits to their number, of which the first binds
    // on large arrays. Without this test there are 17 false floors.
    constexpr double weak_power = 8, tails_from = 0.25;
    constexpr double large_base = 3, large_slope = 1 / 30.0, contrast_slope = 0.7;
    constexpr double small_base = -0.5, small_slope = 1 / 7.5;

    const double antennas = residual.z().rows(), dimensions = residual.dimensions();
    const double share = 1 - dimensions / antennas, level = residual.level();
    const double needed = min_contrast + contrast_samples / (dimensions * snapshots) +
                          contrast_removed * std::pow(share, 3);
    const double limit = std::min(large_base + (large_slope + contrast_slope / contrast) * antennas,
                                  small_base + small_slope * antennas);
    const auto weak = [&](double power) { return power < weak_power * level; };
    const bool tails = share > tails_from && std::ranges::count_if(removed, weak) > limit;
    return contrast > needed && !tails && !residual.uneven();
}

/// Errors of the antennas' gains and phases also spread the channel into a flat floor. This is the
/// share of `residual` that is correlated with the removed `waves`, antenna by antenna.
double share_of_gain_errors(const Matrix& residual, const Matrix& waves, double snapshots)
{
    const Reals overlaps = residual.cwiseProduct(waves.conjugate()).rowwise().sum().array().abs2();
    const Reals energies = waves.rowwise().squaredNorm().array().max(1e-100);
    const double share = (overlaps / energies).sum() / residual.squaredNorm();
    return (share * snapshots - 1) / (snapshots - 1); // noise alone gives 1 / snapshots
}

/// Whether the data would have shown it if the floor `residual` were echoes.
bool echoes_would_show(const Residual& residual, double contrast, double snapshots)
{
    // A planar array has dimensions that every direction excites only weakly. They remain when all
    // directions are removed, and hold the channel's tail. Empirical: without the share, false
    // floors are common on circles and squares of 16 to 24 antennas.
    constexpr double min_dimensions = 3, min_open_share = 0.2;
    // Waves from one sector, at a clear contrast, are no sign of rich multipath, and need less
    // evidence. Empirical: without this, one cluster on 16 antennas mostly falls back. A sector
    // with no more power than two noise peaks is not counted.
    constexpr double clear_contrast = 5, one_sector_credit = 3, noise_peaks = 2;
    // With several sectors, the floor must be flatter the more there are. Empirical: without this
    // there are 8 false floors.
    constexpr double samples_per_unevenness = 120;
    // Echoes that fill every direction are mostly within 10 dB of the channel, and seldom beyond
    // 20, so a high contrast relaxes both tests. Empirical.
    constexpr double echo_contrast = 10, credit_contrast = 50, max_credit = 6;
    // Beyond this many snapshots, the ripple that Residual::uneven() allows limits the test.
    // Empirical: counting them all lets echoes pass for noise on 4 to 6 antennas.
    constexpr double max_snapshots = 150;

    const double dimensions = residual.dimensions(),
                 samples = dimensions * std::min(snapshots, max_snapshots);
    const bool clear = contrast > clear_contrast;
    const double noise_peak = residual.level() * power_limit(snapshots, peak_sigmas);
    const double sectors = residual.sectors(clear ? noise_peaks * noise_peak : 0);
    const double limit =
        samples * std::sqrt(std::max(1.0, contrast / echo_contrast)) / samples_per_unevenness;
    const double credit = std::clamp(contrast / credit_contrast, 1.0, max_credit) *
                          (clear && residual.sectors(0) == 1 ? one_sector_credit : 1);
    return dimensions >= min_dimensions && residual.open_share() >= min_open_share &&
           (sectors <= 1 || snapshots > max_snapshots || sectors * residual.unevenness() < limit) &&
           dimensions * samples * credit >= min_evidence;
}

/// The floor in the directions that the channel leaves empty. Plane waves are projected out, the
/// strongest first, until the residual is flat (orthogonal matching pursuit).
std::optional<FlatFloor> floor_from_directions(const Aperture& aperture, const Matrix& z,
                                               Index snapshots)
{
    // Empirical. With fewer snapshots and fewer values than these, weak echoes and errors of the
    // antennas pass for noise. At least a fifth of the dimensions must remain.
    constexpr Index min_snapshots = 8, min_values = 256, antennas_per_dimension = 5;
    // Empirical: without this limit there are 4 false floors.
    constexpr double max_gain_errors = 0.4;
    // Empirical: a wide margin for within_edge(). That test stops echoes from passing for noise on
    // 4 to 6 antennas with hundreds of snapshots.
    constexpr double edge_margin = 4;

    if (snapshots < 2 || (snapshots < min_snapshots && snapshots * z.rows() < min_values)) {
        return std::nullopt;
    }
    Residual residual(aperture, z, snapshots);
    const double total = residual.level();
    std::vector<double> removed;
    while (auto wave = residual.detect_wave(1)) {
        if ((residual.dimensions() - 1) * antennas_per_dimension < z.rows()) {
            return std::nullopt;
        }
        removed.push_back(residual.remove(std::move(*wave)));
    }
    const double contrast = total / residual.level();
    if (!is_floor(residual, contrast, removed, snapshots) ||
        share_of_gain_errors(residual.z(), z - residual.z(), snapshots) > max_gain_errors ||
        !within_edge(algebra::outer_eigenpairs(residual.z()).values, residual.dimensions(),
                     snapshots, edge_margin)) {
        return std::nullopt;
    }
    return FlatFloor{residual.level(), echoes_would_show(residual, contrast, snapshots)};
}

} // namespace

std::optional<FlatFloor> find_flat_floor(const Aperture& aperture, const Matrix& z, Index snapshots)
{
    const auto by_subspace = floor_from_subspace(aperture, z, snapshots);
    const auto by_directions = floor_from_directions(aperture, z, snapshots);

    // Either can err only upwards, by taking weak parts of the channel for noise.
    if (by_subspace && by_directions) {
        return FlatFloor{std::min(by_subspace->variance, by_directions->variance),
                         by_subspace->certain || by_directions->certain};
    }
    return by_subspace ? by_subspace : by_directions;
}

} // namespace gr::rrmimo::angles
