// The empirical numbers here set the table "Angle error" in docs/accuracy.md. *Coverage* is that
// table's share of errors within two reported standard deviations.
#include "angles/angle_estimate.h"
#include "angles/beam_scan.h"
#include "angles/geometry_fit.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// One ray at the beam scan's peak, which errors of the antennas move least.
AngleEstimate from_beam(const Sample& sample, double peak)
{
    // A width is reported only for power beyond two standard deviations of the noise.
    // Phase errors show in all dimensions but two, the common phase and the angle. The further
    // half is empirical: it adds up to 9 points of coverage on 4 antennas.
    constexpr double width_sigmas = 2, fitted_dimensions = 2.5, max_half_width = 1;
    // The share of a ray that gains of 1 dB RMS apart take.
    constexpr double gain_errors = 0.013;

    const Aperture& aperture = sample.aperture;
    const Reals gains = aperture.weights().square();
    const Vector ray = aperture.response(peak);
    Reals slopes = aperture.phase_slopes(peak);
    slopes -= (slopes * gains).sum() / gains.sum();
    const double curvature = beam_curvature(aperture, peak);
    const double energy = std::max(1.0, beam_power(sample.z, ray) - sample.count);
    // The difference beam holds what fades next to the ray. That gives the width, and takes the
    // place of the noise in the Cramer-Rao bound.
    const double difference =
        beam_power(sample.z, (slopes + 1e-12).matrix().cwiseProduct(ray)) / sample.count;
    // The waveform is unknown, which at a low SNR adds the products of noise with noise.
    const double variance =
        std::max(1.0, difference) * (1 + sample.count / energy) / (2 * energy * curvature);
    const double excess = std::max(0.0, difference - 1 - width_sigmas / std::sqrt(sample.count));
    const double half_width = std::sqrt(3 * excess * sample.count / (energy * curvature));
    // Fixed phase errors do not average out. Their size shows in the other dimensions.
    const RayMatch match = match_ray(sample, peak);
    const double dimensions = std::max(1.0, aperture.size() - fitted_dimensions);
    // A fixed echo disturbs the phases as much as the amplitudes, even where it hides in the angle.
    const double misfit = std::max(match.phase, (match.amplitude - gain_errors) * dimensions /
                                                    static_cast<double>(aperture.size() - 1));
    const double squared_bias = misfit / (dimensions * std::max(match.ray, 1e-3) * curvature);
    return {{{peak, std::min(half_width, max_half_width), energy / sample.count / gains.sum()}},
            std::sqrt(std::max(variance, squared_bias))};
}

/// The posterior mean and standard deviation of the dominant cluster's centre.
AngleEstimate from_clusters(const ClusterFit& fit, double count)
{
    // Empirical. The likelihood takes a cluster for a continuum, but its few rays fall short of
    // its edges. The factor and the term add up to 10 and 6 points of coverage.
    constexpr double inflation = 1.15, edge_share = 0.125;

    Reals centres(fit.draws.size());
    for (Index n = 0; n < centres.size(); ++n) {
        centres[n] = fit.draws[n][0].centre;
    }
    const double spread =
        std::sqrt((centres - centres.mean()).square().sum() / (centres.size() - 1));
    Clusters clusters = fit.clusters;
    clusters[0].centre = centres.mean();
    return {clusters, std::hypot(inflation * spread, edge_share * clusters[0].half_width / count)};
}

/// The centroids of the spectrum's lobes, for clusters of any shape.
AngleEstimate from_spectrum(const Sample& sample, const Spectrum& spectrum)
{
    // Empirical. Lobes are where the greater of two moving averages, this wide in bearing, is above
    // this share of its range. The wide one bridges the gaps that fading leaves in a cluster;
    // without it, the error for two clusters grows by 18%.
    constexpr double narrow = 0.05, wide = 0.15, lobe_level = 0.12;
    // Empirical: the most snapshots and resolution cells that count as independent. Without the
    // first limit, coverage at 100 snapshots falls by up to 19 points.
    constexpr double max_snapshots = 30, max_cells = 2;

    const Aperture& aperture = sample.aperture;
    const Reals level = aperture.smooth(spectrum.powers, std::max(1.0, narrow / aperture.cell()))
                            .max(aperture.smooth(spectrum.powers, wide / aperture.cell()));
    const double threshold = std::lerp(level.minCoeff(), level.maxCoeff(), lobe_level);
    Clusters clusters;
    for (const Lobe& lobe : find_lobes(aperture, spectrum.powers, level >= threshold)) {
        double mean = 0, mean_square = 0;
        const double middle = aperture.angle_of(lobe.bearing);
        const double origin = aperture.bearing_of(middle) - lobe.bearing;
        for (Index n = lobe.first; n <= lobe.last; ++n) {
            const double offset =
                clamped_angle(aperture, origin + aperture.grid_bearing(n)) - middle;
            const double share = spectrum.powers[n % level.size()] / lobe.power;
            mean += share * offset;
            mean_square += share * offset * offset;
        }
        const double variance = std::max(0.0, mean_square - mean * mean);
        clusters.push_back({middle + mean, std::sqrt(3 * variance), lobe.power});
    }
    if (clusters.empty()) {
        return {};
    }
    const double draws = std::min(sample.count, max_snapshots) *
                         std::clamp(cells_covered(aperture, clusters[0]), 1.0, max_cells);
    return {clusters, clusters[0].half_width / std::sqrt(3 * draws)};
}

/// On a line, the one of two mirror images that is in front.
double in_front(const Aperture& aperture, double angle)
{
    return aperture.line() ? std::asin(std::sin(angle)) : angle;
}

double separation(const Aperture& aperture, double from, double to)
{
    return std::remainder(in_front(aperture, to) - in_front(aperture, from), two_pi);
}

/// The posterior probability that the strongest cluster is not uniform but tapered, with half of
/// its power in a narrower core.
double taper_probability(const Sample& sample, const ClusterFit& fit)
{
    // Empirical: the core's relative width, and the log prior odds in favour of the uniform shape.
    // Few rays per cell make the likelihood overconfident, so it is tempered by the cells covered.
    constexpr double core_width = 0.55, log_prior_odds = 1, tempering = 0.5;

    Clusters tapered = fit.clusters;
    tapered[0].power /= 2;
    tapered.push_back({tapered[0].centre, core_width * tapered[0].half_width, tapered[0].power});
    const double log_odds = log_likelihood(sample, tapered) - fit.log_likelihood - log_prior_odds;
    const double cells = cells_covered(sample.aperture, tapered[0]);
    return 1 / (1 + std::exp(-log_odds / std::sqrt(1 + tempering * cells)));
}

/// A uniform fit to a tapered cluster puts its edges on outlying rays, and the lobe's centroid does
/// better. So the two are averaged by their probabilities. Without this, the error for Laplacian
/// clusters grows by up to 52%.
AngleEstimate average_shapes(const Sample& sample, const ClusterFit& fit,
                             const AngleEstimate& lobes)
{
    AngleEstimate uniform = from_clusters(fit, sample.count);
    const Cluster dominant = uniform.clusters[0];
    if (lobes.clusters.empty()) {
        return uniform;
    }
    const double apart = separation(sample.aperture, dominant.centre, lobes.clusters[0].centre);
    if (std::abs(apart) >= dominant.half_width) {
        return uniform; // that lobe is another cluster
    }
    const double tapered = taper_probability(sample, fit);
    AngleEstimate mean = tapered > 0.5 ? lobes : uniform;
    mean.clusters[0].centre = in_front(sample.aperture, dominant.centre) + tapered * apart;
    mean.deviation =
        std::sqrt(std::lerp(std::pow(uniform.deviation, 2), std::pow(lobes.deviation, 2), tapered) +
                  tapered * (1 - tapered) * apart * apart);
    return mean;
}

} // namespace

AngleEstimate estimate_angles(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                              double peak)
{
    // Empirical: clusters that cover more of the array's cells than this describe no direction,
    // and a channel of more coherence() than this is one fixed vector.
    constexpr double max_covered = 0.6, fixed_coherence = 0.8;
    // One or two snapshots of a cluster look fixed too, but a large array sees them fade along it.
    // Empirical: without this case, their error on 32 antennas grows by up to 38%.
    constexpr double few_snapshots = 2, large_array = 16, max_ray_share = 0.75;

    const Aperture& aperture = sample.aperture;
    const bool uniform =
        fit.plausible && cells_covered(aperture, fit.clusters) < max_covered * aperture.size();
    AngleEstimate beam = from_beam(sample, peak);
    const double ray_share = beam.clusters[0].power / (spectrum.powers.sum() + spectrum.floor);
    const bool fading = sample.count <= few_snapshots && aperture.size() >= large_array &&
                        ray_share < max_ray_share && match_ray(sample, peak).uneven;
    const bool fixed = coherence(sample) > fixed_coherence && !fading;
    AngleEstimate lobes = from_spectrum(sample, spectrum);
    lobes.deviation = std::max(lobes.deviation, beam.deviation);
    if (!fixed && (uniform || !lobes.clusters.empty())) {
        return uniform ? average_shapes(sample, fit, lobes) : lobes;
    }
    if (uniform && fit.clusters.size() == 1) {
        // It is as likely a cluster whose rays happened to be strong at the peak. Allowing for that
        // adds up to 47 points of coverage on one snapshot.
        const Cluster cluster = from_clusters(fit, sample.count).clusters[0];
        const double apart = std::abs(separation(aperture, cluster.centre, peak));
        if (apart < cluster.half_width + aperture.cell()) {
            beam.deviation = std::hypot(beam.deviation, apart / std::numbers::sqrt2);
        }
    }
    // The weaker clusters that the array resolves from the ray follow it.
    for (const Cluster& other : uniform ? fit.clusters : lobes.clusters) {
        const double apart = std::abs(std::remainder(other.centre - peak, two_pi));
        if (apart > other.half_width + aperture.cell() / 2 &&
            other.power < beam.clusters[0].power) {
            beam.clusters.push_back(other);
        }
    }
    return beam;
}

} // namespace gr::rrmimo::angles
