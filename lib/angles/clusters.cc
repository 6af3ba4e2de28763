#include "angles/clusters.h"
#include "angles/quadrature.h"

#include <algorithm>

namespace gr::rrmimo::angles
{

Rays rays_of(const Aperture& aperture, const Clusters& clusters)
{
    Rays rays;
    for (const Cluster& cluster : clusters) {
        const double nearest =
            std::max(0.0, std::abs(std::asin(std::sin(cluster.centre))) - cluster.half_width);
        const double slope = aperture.line() ? std::cos(nearest) : 1.0;
        const Quadrature& rule =
            quadrature(two_pi * aperture.extent() * slope * cluster.half_width);
        rays.append(
            {cluster.centre + cluster.half_width * rule.nodes, cluster.power * rule.weights});
    }
    return rays;
}

double log_likelihood(const Sample& sample, const Clusters& clusters)
{
    return Likelihood(sample, {}).with(rays_of(sample.aperture, clusters));
}

double cells_covered(const Aperture& aperture, const Cluster& cluster)
{
    // At endfire the sine has no slope, and its curvature gives the width.
    const double slope = aperture.line() ? std::abs(std::cos(cluster.centre)) : 1.0;
    return 2 * cluster.half_width * std::max(slope, cluster.half_width / 2) / aperture.cell();
}

double cells_covered(const Aperture& aperture, const Clusters& clusters)
{
    double covered = 0;
    for (const Cluster& cluster : clusters) {
        covered += cells_covered(aperture, cluster);
    }
    return covered;
}

double clamped_angle(const Aperture& aperture, double bearing)
{
    return aperture.line() ? std::asin(std::clamp(bearing, -1.0, 1.0)) : bearing;
}

Matrix cluster_filter(const Aperture& aperture, const std::vector<Clusters>& draws)
{
    std::vector<Rays> rays;
    rays.reserve(draws.size());
    for (const Clusters& drawn : draws) {
        rays.push_back(rays_of(aperture, drawn));
    }
    Matrix filter = -mean_precision(aperture, rays);
    filter.diagonal().array() += 1;
    return filter;
}

} // namespace gr::rrmimo::angles
