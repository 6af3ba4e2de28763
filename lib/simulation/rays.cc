#include "simulation/rays.h"
#include "core/row_matrix.h"

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

int ray_count(const Cluster& cluster)
{
    return cluster.shape == ClusterShape::direct ? 1 : rays_per_cluster;
}

double ray_offset(ClusterShape shape, double spread_deg, Random& random)
{
    const double centred = 2 * random.uniform() - 1;
    if (shape == ClusterShape::uniform) {
        return spread_deg * centred;
    }
    // Inverse transform sampling. A scale of spread / sqrt(6) gives the RMS width spread / sqrt(3).
    return std::copysign(spread_deg / std::sqrt(6.0) * std::log1p(-std::abs(centred)), centred);
}

} // namespace

void draw_rays(std::span<const Cluster> clusters, Random& random, std::vector<Ray>& rays)
{
    double total = 0;
    for (const auto& cluster : clusters) {
        total += cluster.power;
    }
    require(total > 0, "the clusters have no power");
    rays.clear();
    for (const auto& cluster : clusters) {
        const bool direct = cluster.shape == ClusterShape::direct;
        const int count = ray_count(cluster);
        const double amplitude = std::sqrt(cluster.power / total / count);
        for (int i = 0; i < count; ++i) {
            const double offset =
                direct ? 0 : ray_offset(cluster.shape, cluster.spread_deg, random);
            const cf64 gain = direct ? phasor(random.uniform()) : random.complex_normal();
            const double doppler = std::cos(static_cast<float>(two_pi * random.uniform()));
            const double rise =
                direct || cluster.elevation_spread_deg == 0
                    ? 0
                    : ray_offset(cluster.shape, cluster.elevation_spread_deg, random);
            rays.push_back({cluster.aoa_deg + offset, cluster.elevation_deg + rise,
                            cf32(amplitude * gain), doppler});
        }
    }
}

std::vector<Tap> taps_of(std::span<const Cluster> clusters)
{
    std::vector<Tap> taps{{.delay_s = clusters.empty() ? 0 : clusters.front().delay_s}};
    for (const auto& cluster : clusters) {
        if (cluster.delay_s != taps.back().delay_s) {
            taps.push_back({cluster.delay_s, taps.back().first + taps.back().count, 0});
        }
        taps.back().count += ray_count(cluster);
    }
    return taps;
}

RaySum::RaySum(const Geometry& geometry) : heights_(geometry.heights())
{
    for (const auto& [x, y] : geometry.positions()) {
        x_.push_back(static_cast<float>(x));
        y_.push_back(static_cast<float>(y));
    }
}

void RaySum::channel(std::span<const Ray> rays, double turn_deg, double doppler_cycles,
                     std::span<cf32> out)
{
    require(out.size() == x_.size(), "the channel needs one value per antenna");
    waves_.clear();
    for (const auto& ray : rays) {
        const auto angle = static_cast<float>((ray.aoa_deg + turn_deg) * rad_per_deg);
        const cf32 turn = doppler_cycles == 0 ? 1 : cf32(phasor(ray.doppler * doppler_cycles));
        waves_.push_back({-std::sin(angle), std::cos(angle), ray.gain * turn});
    }
    if (std::ranges::all_of(rays, [](const Ray& ray) { return ray.elevation_deg == 0; })) {
        simd::sum_waves(waves_, x_.data(), y_.data(), out);
        return;
    }
    per_z_.clear();
    for (std::size_t i = 0; i < rays.size(); ++i) {
        const auto elevation = static_cast<float>(rays[i].elevation_deg * rad_per_deg);
        waves_[i].per_x *= std::cos(elevation);
        waves_[i].per_y *= std::cos(elevation);
        per_z_.push_back(std::sin(elevation));
    }
    // Adjacent antennas at one height, such as a panel's row, share the phase that it adds.
    for (std::size_t first = 0, last = 0; first < out.size(); first = last) {
        const double height = heights_[first];
        while (last < out.size() && heights_[last] == height) {
            ++last;
        }
        raised_ = waves_;
        for (std::size_t i = 0; height != 0 && i < rays.size(); ++i) {
            raised_[i].gain *= cf32(phasor(height * per_z_[i]));
        }
        simd::sum_waves(raised_, &x_[first], &y_[first], out.subspan(first, last - first));
    }
}

void draw_channels(const Geometry& geometry, std::span<const Cluster> clusters,
                   std::span<const double> subcarriers_hz, std::uint64_t seed,
                   std::span<cf32> channels)
{
    const std::size_t antennas = geometry.antennas();
    const std::size_t size = std::max<std::size_t>(subcarriers_hz.size(), 1) * antennas;
    require(channels.size() % size == 0, "the channels need room for whole snapshots");
    const std::vector<Tap> taps = taps_of(clusters);
    std::vector<cf32> turns; // [subcarrier][tap]
    for (const double frequency : subcarriers_hz) {
        for (const Tap& tap : taps) {
            turns.emplace_back(phasor(-frequency * tap.delay_s));
        }
    }
    Random random = Random(seed).fork(0);
    RaySum sum(geometry);
    std::vector<Ray> rays;
    const RowMatrix responses(taps.size(), antennas);
    std::vector<cf32*> rows(subcarriers_hz.size());
    for (; !channels.empty(); channels = channels.subspan(size)) {
        draw_rays(clusters, random, rays);
        if (rows.empty()) {
            sum.channel(rays, 0, 0, channels.first(size));
            continue;
        }
        for (std::size_t i = 0; i < taps.size(); ++i) {
            sum.channel(taps[i].of(rays), 0, 0, responses[i]);
        }
        for (std::size_t i = 0; i < rows.size(); ++i) {
            rows[i] = &channels[i * antennas];
        }
        simd::combine(turns.data(), responses.rows(), rows, antennas);
    }
}

} // namespace gr::rrmimo
