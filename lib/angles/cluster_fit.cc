// The empirical numbers here set the tables "Channel error" and "Time" in docs/accuracy.md. A cost
// in dB is that of the worst case of the first.
#include "angles/cluster_fit.h"
#include "angles/line_search.h"

#include <algorithm>
#include <array>

namespace gr::rrmimo::angles
{
namespace
{

/// These bound the time. Channels of more clusters are left to the spectrum.
constexpr int max_clusters = 4, max_sweeps = 6, draw_count = 8;

/// A direction in the space of centre, half-width and log power.
using Move = std::array<double, 3>;
constexpr std::array<Move, 5> moves{
    {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {-0.5, 0.5, 0}, {0.5, 0.5, 0}}};
enum MoveName { shift, widen, strengthen, lower_edge, upper_edge };

Cluster moved(const Aperture& aperture, const Cluster& cluster, MoveName name, double by)
{
    const Move& move = moves[name];
    const double max_half_width = std::numbers::pi / (aperture.line() ? 2 : 1);
    return {cluster.centre + by * move[0],
            std::min(std::abs(cluster.half_width + by * move[1]), max_half_width),
            cluster.power * std::exp(by * move[2])};
}

/// The two edges of a wide cluster are independent of each other; of a cluster narrower than a
/// resolution cell, the centre and the width are. Using the latter for all costs 0.26 dB.
std::array<MoveName, 2> shape_moves(const Aperture& aperture, const Cluster& cluster)
{
    if (cells_covered(aperture, cluster) > 1.0) {
        return {lower_edge, upper_edge};
    }
    return {shift, widen};
}

/// Coordinate ascent on the likelihood of some clusters.
class Search
{
public:
    Search(const Sample& sample, Clusters clusters)
        : sample_(&sample), clusters_(std::move(clusters)),
          value_(log_likelihood(sample, clusters_))
    {
        // Empirical: the first step in angle is under half a cell, and shrinks with more snapshots.
        constexpr double prior_snapshots = 4;
        const double step = sample.aperture.cell() / std::sqrt(prior_snapshots + sample.count);
        steps_.assign(clusters_.size(), {step, step, 1 / std::sqrt(sample.count), step, step});
    }

    const Clusters& clusters() const { return clusters_; }
    double value() const { return value_; }

    /// Moves cluster `k` along each of `names` in turn.
    void improve(std::size_t k, std::initializer_list<MoveName> names)
    {
        const Aperture& aperture = sample_->aperture;
        Likelihood others = without(k);
        for (const MoveName name : names) {
            const double reach = name == strengthen ? max_log_power_move : angle_reach();
            const Maximum best = line_search(gain(others, k, name), steps_[k][name], reach);
            clusters_[k] = moved(aperture, clusters_[k], name, best.offset);
            steps_[k][name] = best.step;
            value_ += best.gain;
        }
    }

    /// Improves every coordinate once, and returns the log-likelihood gained.
    double sweep()
    {
        const double before = value_;
        for (std::size_t k = 0; k < clusters_.size(); ++k) {
            const auto [first, second] = shape_moves(sample_->aperture, clusters_[k]);
            improve(k, {first, second, strengthen});
        }
        return value_ - before;
    }

    /// Draws from the posterior: a Latin hypercube on the coordinates' conditional distributions.
    std::vector<Clusters> draw() const
    {
        const Aperture& aperture = sample_->aperture;
        std::vector<Clusters> draws(draw_count, clusters_);
        for (std::size_t k = 0; k < clusters_.size(); ++k) {
            Likelihood others = without(k);
            // The second coordinate takes its quantiles in the order of a rank-1 lattice, which
            // spreads the draws over the plane.
            constexpr int lattice_stride = 5, lattice_start = 2;
            int stride = 1, start = 0;
            for (const MoveName name : shape_moves(aperture, clusters_[k])) {
                const double reach = angle_reach();
                const double least = name == shift ? reach
                                                   : clusters_[k].half_width / moves[name][1] /
                                                         (name == widen ? 1 : 2);
                const auto offsets =
                    quantiles(gain(others, k, name), steps_[k][name], -least, reach, draw_count);
                for (int n = 0; n < draw_count; ++n) {
                    const double offset = offsets[(n * stride + start) % draw_count];
                    draws[n][k] = moved(aperture, draws[n][k], name, offset);
                }
                stride = lattice_stride;
                start = lattice_start;
            }
        }
        return draws;
    }

private:
    /// Empirical: the furthest that one line search moves an angle, in radians and in cells, and
    /// the logarithm of a power.
    static constexpr double max_angle_move = 0.7, max_cells_move = 8, max_log_power_move = 4;

    double angle_reach() const
    {
        return std::min(max_angle_move, max_cells_move * sample_->aperture.cell());
    }

    Likelihood without(std::size_t k) const
    {
        Clusters others = clusters_;
        others.erase(others.begin() + k);
        return {*sample_, rays_of(sample_->aperture, others)};
    }

    Gain gain(Likelihood& others, std::size_t k, MoveName name) const
    {
        return [this, &others, k, name](double by) {
            const Aperture& aperture = sample_->aperture;
            const Cluster tried = moved(aperture, clusters_[k], name, by);
            return others.with(rays_of(aperture, {tried})) - value_;
        };
    }

    const Sample* sample_;
    Clusters clusters_;
    double value_;
    std::vector<std::array<double, moves.size()>> steps_;
};

/// A cluster for each lobe of the spectrum that is above the noise.
Clusters first_clusters(const Sample& sample, const Spectrum& spectrum)
{
    // Empirical. A lobe is where the SNR is above 1, but this threshold is kept within these shares
    // of the peak; dropping either limit costs about 0.3 dB. Lobes after the first must add
    // `min_evidence` to the log-likelihood, which spares simplify() the work.
    constexpr double min_share = 1e-3, max_share = 0.3, min_evidence = 2;

    const Aperture& aperture = sample.aperture;
    const Reals snr =
        aperture.smooth(spectrum.powers, 1) * aperture.size() / aperture.grid_density();
    const double threshold =
        std::clamp(1.0, min_share * snr.maxCoeff(), max_share * snr.maxCoeff());
    Clusters clusters;
    for (const Lobe& lobe : find_lobes(aperture, spectrum.powers, snr >= threshold)) {
        double evidence = 0;
        for (Index n = lobe.first; n <= lobe.last; ++n) {
            const double ratio = snr[n % snr.size()];
            evidence += sample.count * aperture.grid_density() * (ratio - std::log1p(ratio));
        }
        if (clusters.empty() || (evidence > min_evidence && clusters.size() < max_clusters)) {
            const double half = std::sqrt(3.0) * lobe.rms_width;
            const double middle = aperture.bearing_of(aperture.angle_of(lobe.bearing));
            const double low = clamped_angle(aperture, middle - half);
            const double high = clamped_angle(aperture, middle + half);
            clusters.push_back({(low + high) / 2, (high - low) / 2, lobe.power});
        }
    }
    return clusters.empty() ? Clusters{{0, 0, 1e-6}} : clusters;
}

/// The models of one cluster fewer: with one left out, or with two neighbours merged.
std::vector<Clusters> simplifications(const Aperture& aperture, const Clusters& clusters)
{
    // Empirical: a merged cluster may cover this many times the cells of its parts, and this many
    // more. Merging without a limit costs 0.05 dB.
    constexpr double max_growth = 2, max_gap = 6;

    std::vector<Clusters> simpler;
    for (std::size_t k = 1; k < clusters.size(); ++k) {
        Clusters without = clusters;
        without.erase(without.begin() + k);
        simpler.push_back(without);
        for (std::size_t other = 0; other < k; ++other) {
            const Cluster& a = clusters[other];
            const Cluster& b = clusters[k];
            const double apart = std::remainder(b.centre - a.centre, two_pi);
            const double low = std::min(-a.half_width, apart - b.half_width);
            const double high = std::max(a.half_width, apart + b.half_width);
            const Cluster merged{a.centre + (low + high) / 2, (high - low) / 2, a.power + b.power};
            const double parts = cells_covered(aperture, a) + cells_covered(aperture, b);
            if (cells_covered(aperture, merged) < max_growth * parts + max_gap) {
                simpler.push_back(without);
                simpler.back()[other] = merged;
            }
        }
    }
    return simpler;
}

/// Whether truly uniform clusters could fall this far short of the spectrum's log-likelihood. They
/// fall further short the fewer rays they have per cell.
bool plausible(const Aperture& aperture, const Clusters& clusters, double shortfall)
{
    // Empirical: a quadratic in the cells covered.
    constexpr double base = 2, linear = 2, quadratic = 0.125;
    const double covered = cells_covered(aperture, clusters);
    return shortfall < base + (linear + quadratic * covered) * covered;
}

/// Sweeps until the gain is small, in itself or against the shortfall from `target`.
void converge(Search& search, double target)
{
    // Empirical. Without the second test, an uncalibrated planar array takes twice as long.
    constexpr double min_gain = 0.2, min_share = 0.1;
    for (int sweep = 0; sweep < max_sweeps; ++sweep) {
        const double gained = search.sweep();
        if (gained < std::max(min_gain, min_share * (target - search.value()))) {
            return;
        }
    }
}

/// Backward elimination: drops or merges clusters while that loses less than order_penalty().
/// Skipping it costs about 1 dB for narrow clusters in two snapshots.
void simplify(const Sample& sample, Search& search)
{
    while (search.clusters().size() > 1) {
        std::vector<Search> simpler;
        for (Clusters& clusters : simplifications(sample.aperture, search.clusters())) {
            simpler.emplace_back(sample, std::move(clusters));
        }
        const auto best = std::ranges::max_element(simpler, {}, &Search::value);
        best->sweep();
        if (best->value() < search.value() - order_penalty(sample.aperture)) {
            return;
        }
        search = std::move(*best);
    }
}

/// Around a strong single ray, centre and width form a ridge that coordinate ascent follows too
/// slowly. So narrow clusters are also tried with no width. Skipping this costs 0.09 dB.
void try_single_rays(const Sample& sample, Search& search)
{
    constexpr double narrow_cells = 0.7; // empirical
    for (std::size_t k = 0; k < search.clusters().size(); ++k) {
        Clusters clusters = search.clusters();
        if (cells_covered(sample.aperture, clusters[k]) < narrow_cells) {
            clusters[k].half_width = 0;
            Search tried(sample, std::move(clusters));
            tried.improve(k, {shift});
            if (tried.value() > search.value()) {
                search = std::move(tried);
            }
        }
    }
}

} // namespace

double order_penalty(const Aperture& aperture)
{
    // The highest of n noise peaks gains about log n. The margin is empirical.
    constexpr double margin = 4;
    return std::log(aperture.grid_size()) + margin;
}

ClusterFit fit_clusters(const Sample& sample, const Spectrum& spectrum)
{
    // A fit that is far from plausible() even with this discount on its shortfall is not refined.
    // Empirical: refining all fits doubles the time on an uncalibrated planar array.
    constexpr double discount_factor = 0.5, discount = 10;

    const Aperture& aperture = sample.aperture;
    Search search(sample, first_clusters(sample, spectrum));
    search.sweep();
    try_single_rays(sample, search);
    const double target = log_likelihood(sample, spectrum.precision);
    converge(search, target);
    const double discounted = discount_factor * (target - search.value()) - discount;
    const bool refine = plausible(aperture, search.clusters(), discounted);
    if (refine) {
        simplify(sample, search);
    }
    Clusters clusters = search.clusters();
    auto draws = refine ? search.draw() : std::vector<Clusters>(1, clusters);
    std::ranges::stable_sort(clusters, std::greater{}, &Cluster::power);
    for (Clusters& drawn : draws) {
        std::ranges::stable_sort(drawn, std::greater{}, &Cluster::power);
    }
    const double shortfall = target - search.value();
    return {clusters, search.value(), shortfall, plausible(aperture, clusters, shortfall),
            std::move(draws)};
}

} // namespace gr::rrmimo::angles
