// The paper's channel: clusters of rays with random angles and gains, each cluster at its delay.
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
    double delay_s = 0;
    double elevation_deg = 0;
    double elevation_spread_deg = 0; ///< of the same shape as spread_deg, and independent of it
};

struct Ray {
    double aoa_deg;
    double elevation_deg;
    cf32 gain;
    double doppler; ///< fraction of the maximum Doppler shift, from -1 to 1
};

/// Replaces `rays` with a new draw, of mean total power 1, cluster after cluster. Delays do not
/// change the draw, and only a spread in elevation takes further random numbers.
void draw_rays(std::span<const Cluster> clusters, Random& random, std::vector<Ray>& rays);

/// The rays of a draw that arrive together.
struct Tap {
    double delay_s = 0;
    std::size_t first = 0, count = 0;

    std::span<const Ray> of(std::span<const Ray> rays) const { return rays.subspan(first, count); }
};

/// One tap for each run of clusters with the same delay. With no clusters, one tap with no rays.
std::vector<Tap> taps_of(std::span<const Cluster> clusters);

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
    std::vector<double> heights_;
    std::vector<Wave> waves_, raised_;
    std::vector<float> per_z_; ///< each wave's cycles per wavelength of height
};

/// Writes channels[snapshot][subcarrier][antenna], with the rays drawn anew for each snapshot.
/// No subcarriers gives channels[snapshot][antenna], the response at the centre of the band.
void draw_channels(const Geometry& geometry, std::span<const Cluster> clusters,
                   std::span<const double> subcarriers_hz, std::uint64_t seed,
                   std::span<cf32> channels);

} // namespace gr::rrmimo
