// Puts the ways to find a floor together. The empirical numbers here set the table "Unequal noise"
// in docs/accuracy.md. False floors are explained in flat_floor.cc.
#include "angles/noise_floor.h"
#include "angles/correlation.h"
#include "angles/factor_analysis.h"
#include "angles/flat_floor.h"
#include "angles/sample.h"
#include "angles/sphericity.h"
#include "angles/uneven_floor.h"

namespace gr::rrmimo
{
namespace
{

using namespace angles;

/// A larger array is divided into groups, which bounds the time. More antennas in one would add no
/// accuracy that matters.
constexpr Index max_group = 160;
/// Fewer snapshots give an antenna's variance to worse than 20%, about as much as receivers differ.
constexpr Index min_snapshots_to_differ = 25;
/// Empirical. With fewer independent snapshots, only the tests of a flat floor make one certain.
constexpr Index ample_snapshots = 80;

/// The floor of one group of antennas.
struct Floor {
    Reals variances; ///< empty if there is none
    bool certain = false;
};

/// Whether the variances differ by more than chance, by Wald's test.
bool differ(const Factors& factors)
{
    constexpr double sigmas = 2.3; // a false-alarm rate of 1%
    const Eigen::VectorXd logs = factors.variances.log();
    return logs.dot(factors.information * logs) >
           factors.fitted * power_limit(factors.fitted / 2, sigmas);
}

/// Whether a channel of several components fills half of the dimensions. Its weakest then lie on
/// the antennas at the array's edge, and may pass for their noise.
bool crowded(const Factors& factors)
{
    return factors.rank > 2 && 2 * factors.rank >= factors.variances.size();
}

/// The floor's scatter, relative to what white noise shows in up to `reference` snapshots.
double misfit(const Factors& factors, double snapshots, double reference)
{
    constexpr double least_freedom = 2; // a ratio of fewer degrees of freedom is mostly chance
    const Reals& values = factors.components.values;
    const double rows = factors.variances.size() - factors.rank, columns = snapshots - factors.rank;
    const double shorter = std::min(rows, columns);
    return john_statistic(values.tail(values.size() - factors.rank)) * rows *
           std::min(columns, reference) /
           std::max(least_freedom, shorter * shorter - 1 - factors.fitted);
}

/// The power of the strongest component over the noise, without what one antenna alone gives to it.
double shared_power(const Factors& factors, double snapshots)
{
    const auto& [values, vectors] = factors.components;
    const double others = 1 - vectors.col(0).cwiseAbs2().maxCoeff();
    return 1 + (values[0] / snapshots - 1) * others * vectors.rows() / (vectors.rows() - 1);
}

/// The step from the floor up to the channel, in dB. A cluster's eigenvalues fall steeply, and its
/// last may lie anywhere, so the one before counts too, at a discount.
double gap_db(const Factors& factors, double snapshots)
{
    // Empirical. The discount is larger for the first component, which may be a ray among echoes.
    constexpr double discount_db = 6, first_discount_db = 12;
    const Reals levels = 10 * (factors.components.values.head(factors.rank) / snapshots).log10();
    const Index last = factors.rank - 1;
    return last == 0 ? levels[0]
                     : std::max(levels[last],
                                levels[last - 1] - (last == 1 ? first_discount_db : discount_db));
}

/// Whether the channel stands too far above the floor for that to be its weakest part. Echoes are
/// seldom equally strong in many dimensions, so the more of those, the less of a gap is needed.
bool stands_clear(const Factors& factors, double snapshots)
{
    // Empirical, from the widest gaps that false floors show in 80 000 draws. The gap, in dB, is a
    // base, a term for the floor's misfit, and two that fall with its dimensions. The second is for
    // a noisy antenna where there are few dimensions to tell that from the channel.
    constexpr double base_db = 4, misfit_db = 2.5, few_db = 18, noisy_db = 15, decay = 1.6;
    constexpr double noisy_ratio = 4.5;
    // A floor that more snapshots than these show to be flat needs less.
    constexpr double reference_snapshots = 100;
    // The gap and the strongest component must exceed the noise edge by this factor, because on a
    // large array the components of a rich channel reach down to that edge. And a channel whose
    // mean power is this far above its gap has a long tail, which the floor may continue.
    constexpr double above_edge = 1.6, max_range_db = 17;

    const auto antennas = static_cast<double>(factors.variances.size());
    const double rows = antennas - factors.rank, columns = snapshots - factors.rank;
    const double scatter = misfit(factors, snapshots, reference_snapshots);
    const double blur = std::sqrt(std::min(1.0, std::max(scatter, reference_snapshots / columns)));
    const bool noisy = !overdetermined(factors) &&
                       factors.variances.maxCoeff() > noisy_ratio * factors.variances.minCoeff();
    const double for_few = (few_db + (noisy ? noisy_db : 0)) / std::pow(rows - 1, decay);
    const double gap = gap_db(factors, snapshots);
    const double mean_db = 10 * std::log10(factors.components.values.sum() / snapshots / antennas);
    const double edge = std::pow(above_edge, blur) * noise_edge(rows, columns) / snapshots;
    const double base = std::max(base_db * blur, 10 * std::log10(edge));
    return gap > base + misfit_db * std::max(0.0, scatter - 1) + for_few &&
           mean_db < gap + max_range_db && shared_power(factors, snapshots) > edge;
}

/// Revises `even`, the floor for equal noise, where the variances of `factors` differ.
Floor with_differences(const Geometry& geometry, const std::vector<int>& used, const Matrix& z,
                       Index snapshots, const Factors& factors, const Floor& even)
{
    // Scaled to equal noise, the floor is flat. But where few dimensions remain, fitting the
    // variances has made it so, and that is then no sign of noise.
    const Reals scales = factors.variances.rsqrt();
    const Aperture scaled(geometry, used, scales / std::sqrt(scales.square().mean()));
    const auto flat = find_flat_floor(scaled, scales.matrix().asDiagonal() * z, snapshots);
    // Without a component that the antennas share, a noisy one has passed for the channel.
    const double edge = noise_ripple * noise_edge(z.rows(), snapshots);
    if (!flat || shared_power(factors, snapshots) * snapshots < edge) {
        return {factors.variances, false};
    }
    return {factors.variances * std::min(1.0, flat->variance),
            even.certain || (flat->certain && overdetermined(factors))};
}

/// The floor of one group of antennas. `ample` promises ample_snapshots independent snapshots.
Floor floor_of(const Geometry& geometry, const std::vector<int>& used, const Matrix& z,
               Index snapshots, bool ample)
{
    const Reals ones = Reals::Ones(z.rows());
    const Aperture aperture(geometry, used, ones);
    Floor floor;
    if (const auto flat = find_flat_floor(aperture, z, snapshots)) {
        floor = {flat->variance * ones, flat->certain};
    }
    if (snapshots < min_snapshots_to_differ || z.rows() < 3) {
        return floor;
    }
    if (const auto factors = fit_factors(z, snapshots)) {
        const bool clear = ample && stands_clear(*factors, snapshots);
        if (differ(*factors) && !(floor.certain && crowded(*factors))) {
            Floor uneven = with_differences(geometry, used, z, snapshots, *factors, floor);
            uneven.certain |= clear;
            // The angles gain from an uncertain floor only if it is well measured.
            const bool measured = overdetermined(*factors) && !crowded(*factors);
            floor = uneven.certain || floor.certain || measured ? uneven : floor;
        } else if (clear && !floor.certain) {
            floor = {factors->variances.mean() * ones, true};
        }
    }
    if (!floor.certain && ample) {
        if (auto variances = find_uneven_floor(aperture, z, snapshots)) {
            return {std::move(*variances), true};
        }
    }
    return floor;
}

} // namespace

NoiseFloor find_noise_floor(const Geometry& geometry, const Observation& observation)
{
    std::vector<int> used = used_antennas(geometry, observation);
    const Index snapshots = snapshot_count(geometry, observation);
    if (observation.noise.known() || used.size() < 2 || snapshots == 0) {
        return {};
    }
    if (snapshots < min_snapshots_to_differ) { // one group then gives the floor of all
        used.resize(std::min<Index>(std::ssize(used), max_group));
    }
    const Index antennas = std::ssize(used), groups = (antennas + max_group - 1) / max_group;
    const bool ample =
        snapshots >= ample_snapshots &&
        snapshots >= ample_snapshots * measure_correlation(geometry, observation).noise;
    Reals variances = Reals::Zero(geometry.antennas());
    Index certain = 0;
    for (Index k = 0; k < groups; ++k) {
        const std::vector group(used.begin() + antennas * k / groups,
                                used.begin() + antennas * (k + 1) / groups);
        const Matrix z = snapshot_factor(geometry, observation, group);
        const Floor floor =
            z.squaredNorm() > 0 ? floor_of(geometry, group, z, snapshots, ample) : Floor{};
        for (Index i = 0; i < floor.variances.size(); ++i) {
            variances[group[i]] = floor.variances[i];
        }
        certain += floor.certain ? 1 : 0;
    }
    const auto found = variances > 0;
    if (!found.any() && certain == 0) {
        return {};
    }
    // Antennas without a floor of their own get the mean of the others.
    variances = found.select(variances, variances.sum() / std::max<Index>(1, found.count())).eval();
    return {{variances.begin(), variances.end()}, 2 * certain >= groups};
}

} // namespace gr::rrmimo
