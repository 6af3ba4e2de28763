#include "simulation/rays.h"

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

double ray_offset(const Cluster& cluster, Random& random)
{
    const double centred = 2 * random.uniform() - 1;
    if (cluster.shape == ClusterShape::uniform) {
        return cluster.spread_deg * centred;
    }
    // Inverse transform sampling. A scale of spread / sqrt(6) gives the RMS width spread / sqrt(3).
    return std::copysign(cluster.spread_deg / std::sqrt(6.0) * std::log1p(-std::abs(centred)),
                         centred);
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
        const int count = direct ? 1 : rays_per_cluster;
        const double amplitude = std::sqrt(cluster.power / total / count);
        for (int i = 0; i < count; ++i) {
            const double offset = direct ? 0 : ray_offset(cluster, random);
            const cf64 gain = direct ? phasor(random.uniform()) : random.complex_normal();
            rays.push_back({cluster.aoa_deg + offset, cf32(amplitude * gain),
                            std::cos(static_cast<float>(two_pi * random.uniform()))});
        }
    }
}

RaySum::RaySum(const Geometry& geometry)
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
    simd::sum_waves(waves_, x_.data(), y_.data(), out);
}

} // namespace gr::rrmimo
