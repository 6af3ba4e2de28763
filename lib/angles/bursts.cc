#include "angles/bursts.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::angles
{
namespace
{

/// The fewest snapshots in which outliers are sought, and the shortest run that is examined.
constexpr Index min_snapshots = 8;

/// The energy above which a snapshot is loud; infinite if too few have any.
double loud_limit(const Reals& energies)
{
    // The limit is a multiple of the upper quartile. A Gaussian signal has under 3% of its energy
    // above it, and the term for few snapshots keeps Rayleigh fading under it in 99% of windows.
    constexpr double base_ratio = 4, few_snapshots = 60;

    std::vector<double> heard;
    std::ranges::copy_if(energies, std::back_inserter(heard), [](double e) { return e > 0; });
    if (std::ssize(heard) < min_snapshots) {
        return HUGE_VAL;
    }
    const auto quartile = heard.begin() + 3 * (std::ssize(heard) - 1) / 4;
    std::nth_element(heard.begin(), quartile, heard.end());
    return *quartile * (base_ratio + few_snapshots / static_cast<double>(heard.size()));
}

/// Whether the loud snapshots `run` are many, and each is like the one before but for a factor.
bool is_burst(const Eigen::Map<const Eigen::MatrixXcf>& z, std::span<const Index> run)
{
    // The guard bands of Wi-Fi, up to 11 subcarriers in a row, are shorter.
    constexpr std::size_t min_length = 16;

    double alike = 0, most = 0;
    for (std::size_t n = 1; n < run.size() && run.size() >= min_length; ++n) {
        const Vector now = z.col(run[n]).cast<cf64>(), before = z.col(run[n - 1]).cast<cf64>();
        alike += now == before ? 0 : std::norm(now.dot(before)); // a repeated value is a filler
        most += now.squaredNorm() * before.squaredNorm();
    }
    // Unrelated snapshots give 1 / antennas; the limit is a third of the way from there to 1.
    return alike > most * std::lerp(1.0 / static_cast<double>(z.rows()), 1.0, 1 / 3.0);
}

} // namespace

Reals snapshot_energies(const Geometry& geometry, const Observation& observation)
{
    return as_columns(geometry, observation).cast<cf64>().colwise().squaredNorm().transpose();
}

std::vector<Index> find_outliers(const Geometry& geometry, const Observation& observation,
                                 const Reals& energies)
{
    // The least share of the energy that matters, and the longest dip within a run.
    constexpr double min_share = 0.1;
    constexpr Index max_gap = 8;

    const double limit = loud_limit(energies), enough = min_share * energies.sum();
    if ((energies > limit).select(energies, 0.0).sum() < enough) {
        return {};
    }
    std::vector<Index> outliers, run;
    double energy = 0;
    for (Index t = 0; t <= energies.size(); ++t) {
        if (!run.empty() && (t == energies.size() || t - run.back() > max_gap)) {
            if (!is_burst(as_columns(geometry, observation), run)) {
                outliers.insert(outliers.end(), run.begin(), run.end());
                energy += energies(run).sum();
            }
            run.clear();
        }
        if (t < energies.size() && energies[t] > limit) {
            run.push_back(t);
        }
    }
    return energy < enough ? std::vector<Index>{} : outliers;
}

Run loudest_run(const Reals& energies)
{
    // In standard deviations of a run's energy. Noise on one antenna seldom reaches it.
    constexpr double min_sigmas = 5;

    const Index count = energies.size();
    std::vector<double> sums(count + 1);
    std::partial_sum(energies.begin(), energies.end(), sums.begin() + 1);
    const double mean = energies.mean();
    const double spread = std::sqrt((energies - mean).square().mean());
    Run loudest;
    double highest = min_sigmas * spread;
    for (Index length = min_snapshots; 4 * length <= count; length *= 2) {
        const double scale = 1 / std::sqrt(length);
        for (Index start = 0; start < count; start += length / 4) {
            const Index first = std::min(start, count - length);
            const double excess = (sums[first + length] - sums[first] - mean * length) * scale;
            if (excess > highest) {
                highest = excess;
                loudest = {first, length};
            }
        }
    }
    return loudest;
}

} // namespace gr::rrmimo::angles
