#include "angles/cluster_fit.h"
#include "angles/line_search.h"

#include <algorithm>
#include <array>

namespace gr::rrmimo::angles
{
namespace
{

constexpr std::size_t max_clusters = 4;
constexpr int max_sweeps = 6;
constexpr int draw_count = 8;
constexpr double right_angle = std::numbers::pi / 2;

/// A direction in the space of centre, half-width and log power.
using Move = std::array<double, 3>;
constexpr std::array<Move, 5> moves{
    {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {-0.5, 0.5, 0}, {0.5, 0.5, 0}}};
enum MoveName { shift, widen, strengthen, lower_edge, upper_edge };

double max_half_width(const Aperture& aperture)
{
    return aperture.line() ? right_angle : 2 * right_angle;
}

Cluster moved(const Aperture& aperture, const Cluster& cluster, MoveName name, double by)
{
    const Move& move = moves[name];
    return {cluster.centre + by * move[0],
            std::min(std::abs(cluster.half_width + by * move[1]), max_half_width(aperture)),
            cluster.power * std::exp(by * move[2])};
}

/// The two edges of a wide cluster are independent of each other; of a narrow one, the centre
/// and the width are.
std::array<MoveName, 2> shape_moves(const Aperture& aperture, const Cluster& cluster)
{
    if (cells_covered(aperture, cluster) > 1.0) {
        return {lower_edge, upper_edge};
    }
    return {shift, widen};
}

/// Clusters that climb the likelihood one coordinate at a time.
class Search
{
public:
    Search(const Sample& sample, Clusters clusters)
        : sample_(&sample), clusters_(std::move(clusters)), value_(value_of(clusters_))
    {
        const double step = sample.aperture.cell() / std::sqrt(4 + sample.count);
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
            const double reach = name == strengthen ? 4 : angle_reach();
            const Summit summit = climb(gain(others, k, name), steps_[k][name], reach);
            clusters_[k] = moved(aperture, clusters_[k], name, summit.offset);
            steps_[k][name] = summit.step;
            value_ += summit.gain;
        }
    }

    /// Returns what the sweep gained.
    double sweep()
    {
        const double before = value_;
        for (std::size_t k = 0; k < clusters_.size(); ++k) {
            const auto [first, second] = shape_moves(sample_->aperture, clusters_[k]);
            improve(k, {first, second, strengthen});
        }
        return value_ - before;
    }

    /// A Latin hypercube on the product of each coordinate's own distribution.
    std::vector<Clusters> draw() const
    {
        const Aperture& aperture = sample_->aperture;
        std::vector<Clusters> draws(draw_count, clusters_);
        for (std::size_t k = 0; k < clusters_.size(); ++k) {
            Likelihood others = without(k);
            int stride = 1;
            for (const MoveName name : shape_moves(aperture, clusters_[k])) {
                const double reach = angle_reach();
                const double least = name == shift ? reach
                                                   : clusters_[k].half_width / moves[name][1] /
                                                         (name == widen ? 1 : 2);
                const auto offsets =
                    quantiles(gain(others, k, name), steps_[k][name], -least, reach, draw_count);
                for (int n = 0; n < draw_count; ++n) {
                    const double offset = offsets[(n * stride + stride / 3 * 2) % draw_count];
                    draws[n][k] = moved(aperture, draws[n][k], name, offset);
                }
                stride = 5;
            }
        }
        return draws;
    }

private:
    /// The furthest that one search moves an angle.
    double angle_reach() const { return std::min(0.7, 8 * sample_->aperture.cell()); }

    double value_of(const Clusters& clusters) const
    {
        return Likelihood(*sample_, {}).with(rays_of(sample_->aperture, clusters));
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

/// A cluster for each lobe of the spectrum that stands out of the noise.
Clusters first_clusters(const Sample& sample, const Spectrum& spectrum)
{
    const Aperture& aperture = sample.aperture;
    const Reals snr =
        aperture.smooth(spectrum.powers, 1) * aperture.size() / aperture.grid_density();
    const double threshold = std::min(std::max(1.0, 1e-3 * snr.maxCoeff()), 0.3 * snr.maxCoeff());
    Clusters clusters;
    for (const Lobe& lobe : find_lobes(aperture, spectrum.powers, snr >= threshold)) {
        double evidence = 0;
        for (Index n = lobe.first; n <= lobe.last; ++n) {
            const double ratio = snr[n % snr.size()];
            evidence += sample.count * aperture.grid_density() * (ratio - std::log1p(ratio));
        }
        if (clusters.empty() || (evidence > 2 && clusters.size() < max_clusters)) {
            const double half = std::sqrt(3.0) * lobe.rms_width;
            const double middle = aperture.bearing_of(aperture.angle_of(lobe.bearing));
            const auto edge = [&](double bearing) {
                return aperture.line() ? std::asin(std::clamp(bearing, -1.0, 1.0)) : bearing;
            };
            const double low = edge(middle - half);
            const double high = edge(middle + half);
            clusters.push_back({(low + high) / 2, (high - low) / 2, lobe.power});
        }
    }
    if (clusters.empty()) {
        clusters.push_back({0, 0, 1e-6});
    }
    return clusters;
}

/// Each way to do with one cluster less: without one, or with two neighbours joined.
std::vector<Clusters> simplifications(const Aperture& aperture, const Clusters& clusters)
{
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
            const Cluster joined{a.centre + (low + high) / 2, (high - low) / 2, a.power + b.power};
            if (cells_covered(aperture, joined) <
                2 * (cells_covered(aperture, a) + cells_covered(aperture, b)) + 6) {
                simpler.push_back(without);
                simpler.back()[other] = joined;
            }
        }
    }
    return simpler;
}

/// Even a flat cluster falls short of the spectrum, by more the fewer rays it has to a cell.
bool plausible(const Aperture& aperture, const Clusters& clusters, double shortfall)
{
    const double covered = cells_covered(aperture, clusters);
    return shortfall < 2 + (2 + covered / 8) * covered;
}

/// Clusters that are far from the truth are not worth more work.
bool hopeful(const Aperture& aperture, const Clusters& clusters, double shortfall)
{
    return plausible(aperture, clusters, shortfall / 2 - 10);
}

/// Sweeps until little is gained, or little beside what is missing to the spectrum's `rival`, or
/// the sweeps that are left could not bring hope at this rate.
void polish(const Aperture& aperture, Search& search, double rival)
{
    for (int left = max_sweeps - 1; left >= 0; --left) {
        const double gained = search.sweep();
        const double shortfall = rival - search.value();
        if (gained < std::max(0.2, 0.1 * shortfall) ||
            !hopeful(aperture, search.clusters(), shortfall - left * gained)) {
            return;
        }
    }
}

void simplify(const Sample& sample, Search& search)
{
    const double price = cluster_price(sample.aperture);
    while (search.clusters().size() > 1) {
        std::optional<Search> best;
        for (Clusters& clusters : simplifications(sample.aperture, search.clusters())) {
            Search tried(sample, std::move(clusters));
            if (!best || tried.value() > best->value()) {
                best = std::move(tried);
            }
        }
        if (!best || best->value() < search.value() - 5 * price) {
            return;
        }
        best->sweep();
        if (best->value() < search.value() - price) {
            return;
        }
        search = std::move(*best);
    }
}

/// Around a strong single ray, centre and width form a ridge that sweeps descend too slowly.
void try_single_rays(const Sample& sample, Search& search)
{
    for (std::size_t k = 0; k < search.clusters().size(); ++k) {
        Clusters clusters = search.clusters();
        if (cells_covered(sample.aperture, clusters[k]) < 0.7) {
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

double cluster_price(const Aperture& aperture)
{
    return std::log(aperture.grid().size()) + 4;
}

ClusterFit fit_clusters(const Sample& sample, const Spectrum& spectrum)
{
    const Aperture& aperture = sample.aperture;
    Search search(sample, first_clusters(sample, spectrum));
    search.sweep();
    try_single_rays(sample, search);
    const double rival = log_likelihood(sample, spectrum.precision);
    polish(aperture, search, rival);
    const bool near = hopeful(aperture, search.clusters(), rival - search.value());
    if (near && search.clusters().size() > 1) {
        simplify(sample, search);
        polish(aperture, search, rival);
    }
    Clusters clusters = search.clusters();
    auto draws = near ? search.draw() : std::vector<Clusters>(1, clusters);
    const auto stronger = [](const Cluster& a, const Cluster& b) { return a.power > b.power; };
    std::stable_sort(clusters.begin(), clusters.end(), stronger);
    for (Clusters& drawn : draws) {
        std::stable_sort(drawn.begin(), drawn.end(), stronger);
    }
    const double shortfall = rival - search.value();
    return {clusters, search.value(), shortfall, plausible(aperture, clusters, shortfall),
            std::move(draws)};
}

} // namespace gr::rrmimo::angles
