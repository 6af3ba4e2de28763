// The paper's channel: clusters of rays with random angles and gains.
#pragma once

#include "core/geometry.h"
#include "core/random.h"
#include "core/simd/random_waves.h"

namespace gr::rrmimo
{

/// As in the 3GPP clustered channel models.
inline constexpr int rays_per_cluster = 20;

enum class ClusterShape {
    uniform,   ///< ray angles uniform in aoa_deg +- spread_deg
    laplacian, ///< Laplacian ray angles of the same RMS width, spread_deg / sqrt(3)
    direct,    ///< one ray of constant power and random phase
};

struct Cluster {
    double aoa_deg = 0;
    double spread_deg = 0;
    double power = 1; ///< relative to the other clusters
    ClusterShape shape = ClusterShape::uniform;
};

struct Ray {
    double aoa_deg;
    cf32 gain;
    double doppler; ///< fraction of the maximum Doppler shift, from -1 to 1
};

/// Replaces `rays` with a new draw, of mean total power 1.
void draw_rays(std::span<const Cluster> clusters, Random& random, std::vector<Ray>& rays);

/// Adds up rays at the antennas.
class RaySum
{
public:
    explicit RaySum(const Geometry& geometry);

    /// Writes the channel of `rays`, all moved by `turn_deg`, at the time when the maximum
    /// Doppler shift has gone through `doppler_cycles`.
    void channel(std::span<const Ray> rays, double turn_deg, double doppler_cycles,
                 std::span<cf32> out);

private:
    std::vector<float> x_, y_;
    std::vector<Wave> waves_;
};

} // namespace gr::rrmimo
