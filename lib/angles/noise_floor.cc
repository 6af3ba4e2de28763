// Puts the ways to find a floor together. The empirical numbers here set the table "Unequal noise"
// in docs/accuracy.md. False floors are explained in flat_floor.cc.
#include "angles/noise_floor.h"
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
constexpr Index min_snapshots_per_antenna = 25;
/// Empirical. With fewer snapshots, only the tests of a flat floor can make a floor certain.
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

/// Whether the channel stands too far above the floor for that to be its weakest part. Echoes are
/// seldom equally strong in many dimensions, so the more of those, the less of a gap is needed.
bool stands_clear(const Factors& factors, double snapshots)
{
    // Empirical, from the widest gaps that false floors show in 55 000 draws. The gap, in dB, is a
    // base, and terms that fall with the floor's dimensions: a constant, one for its misfit, and
    // one for a noisy antenna where there are few dimensions to tell that from the channel.
    constexpr double base_db = 4, few_db = 12, misfit_db = 6, noisy_db = 15, decay = 1.5;
    constexpr double noisy_ratio = 3.7;
    // A misfit of 1 is what noise shows in this many snapshots. More can show less.
    constexpr double reference_snapshots = 100;
    // The strongest component must exceed the noise edge by this factor. And a channel whose mean
    // power is this many times its weakest component has a long tail, which the floor may continue.
    constexpr double min_top = 1.6, max_range = 50;

    const Reals powers = factors.components.values / snapshots;
    const auto antennas = static_cast<double>(factors.variances.size());
    const double rows = antennas - factors.rank, columns = snapshots - factors.rank;
    const double shorter = std::min(rows, columns), longer = std::max(rows, columns);
    const double scarcity = std::min(1.0, reference_snapshots / columns);
    const double misfit = john_statistic(powers.tail(powers.size() - factors.rank)) * shorter *
                          longer * scarcity / std::max(1.0, shorter * shorter - 1 - factors.fitted);
    const bool noisy = !overdetermined(factors) &&
                       factors.variances.maxCoeff() > noisy_ratio * factors.variances.minCoeff();
    const double blur = std::sqrt(std::clamp(misfit, scarcity, 1.0));
    const double needed_db =
        base_db * blur +
        (few_db + misfit_db * misfit + (noisy ? noisy_db : 0)) / std::pow(rows - 1, decay);
    const double weakest = powers[factors.rank - 1];
    return 10 * std::log10(weakest) > needed_db &&
           powers[0] * snapshots > std::pow(min_top, blur) * noise_edge(rows, columns) &&
           powers.sum() < max_range * antennas * weakest;
}

/// The floor of one group of antennas, whose snapshots are finite and not all zero.
Floor floor_of(const Geometry& geometry, const std::vector<int>& used, const Matrix& z,
               Index snapshots)
{
    const Reals ones = Reals::Ones(z.rows());
    const Aperture aperture(geometry, used, ones);
    Floor floor;
    if (const auto flat = find_flat_floor(aperture, z, snapshots)) {
        floor = {flat->variance * ones, flat->certain};
    }
    if (snapshots < min_snapshots_per_antenna || z.rows() < 3) {
        return floor;
    }
    const auto factors = fit_factors(z, snapshots);
    const bool ample = snapshots >= ample_snapshots;
    const bool clear = factors && ample && stands_clear(*factors, snapshots);
    if (factors && differ(*factors)) {
        // Scaled to equal noise, the floor is flat. But where few dimensions remain, fitting the
        // variances has made it so, and that is then no sign of noise.
        const Reals scales = factors->variances.rsqrt();
        const Aperture scaled(geometry, used, scales / std::sqrt(scales.square().mean()));
        const auto flat = find_flat_floor(scaled, scales.matrix().asDiagonal() * z, snapshots);
        const bool certain = clear || (flat && flat->certain && overdetermined(*factors));
        if (certain || overdetermined(*factors)) {
            floor = {factors->variances * std::min(1.0, flat ? flat->variance : 1),
                     certain || (floor.certain && flat)};
        }
    } else if (clear && !floor.certain) {
        floor = {factors->variances.mean() * ones, true};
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
    if (snapshots < min_snapshots_per_antenna) { // one group then gives the floor of all
        used.resize(std::min<Index>(std::ssize(used), max_group));
    }
    const Index antennas = std::ssize(used), groups = (antennas + max_group - 1) / max_group;
    Reals variances = Reals::Zero(geometry.antennas());
    Index certain = 0;
    for (Index k = 0; k < groups; ++k) {
        const std::vector group(used.begin() + antennas * k / groups,
                                used.begin() + antennas * (k + 1) / groups);
        const Matrix z = snapshot_factor(geometry, observation, group);
        const Floor floor = z.squaredNorm() > 0 ? floor_of(geometry, group, z, snapshots) : Floor{};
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
