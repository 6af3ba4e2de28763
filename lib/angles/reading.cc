#include "angles/reading.h"
#include "angles/beam_scan.h"
#include "angles/geometry_fit.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// One ray at the beam scan's peak. Errors of the antennas move this least.
Reading read_beam(const Sample& sample, double peak)
{
    const Aperture& aperture = sample.aperture;
    const auto antennas = static_cast<double>(aperture.size());
    const Reals gains = aperture.weights().square();
    const Vector ray = aperture.response(peak);
    Reals slopes = aperture.phase_slopes(peak);
    slopes -= (slopes * gains).sum() / gains.sum();
    const double sharpness = (slopes.square() * gains).sum() / gains.sum() + 1e-12;
    const double energy = std::max(1.0, beam_power(sample, ray) - sample.count);
    // What fades beside the ray gives its width, and scatters the peak as noise does.
    const double beside =
        beam_power(sample, (slopes + 1e-12).matrix().cwiseProduct(ray)) / sample.count;
    const double scatter = std::max(1.0, beside) / (2 * energy * sharpness);
    const double excess = beside - 1 - 2 / std::sqrt(sample.count);
    const double rms_width = std::sqrt(std::max(0.0, excess) * sample.count / (energy * sharpness));
    // What is fixed does not average out, and only its size shows: in the other dimensions.
    const RayMatch match = match_ray(sample, peak);
    const double bias =
        coherence(sample) > 0.6
            ? match.phase / (std::max(1.0, antennas - 2.5) * std::max(match.ray, 1e-3) * sharpness)
            : 0.0;
    return {
        {{peak, std::min(std::sqrt(3.0) * rms_width, 1.0), energy / sample.count / gains.sum()}},
        std::sqrt(std::max(scatter, bias))};
}

Reading read_clusters(const ClusterFit& fit, double count)
{
    Reals centres(fit.draws.size());
    for (Index n = 0; n < centres.size(); ++n) {
        centres[n] = fit.draws[n][0].centre;
    }
    Reading reading{fit.clusters,
                    std::sqrt((centres - centres.mean()).square().sum() / (centres.size() - 1))};
    reading.clusters[0].centre = centres.mean();
    // The likelihood takes a cluster for a continuum, but its few rays fall short of its edges.
    reading.deviation =
        std::hypot(1.15 * reading.deviation, fit.clusters[0].half_width / (8 * count));
    return reading;
}

/// The centres of power of the spectrum's lobes, for clusters of any shape.
Reading read_spectrum(const Sample& sample, const Spectrum& spectrum)
{
    const Aperture& aperture = sample.aperture;
    // The wider average bridges the gaps that fading leaves within a cluster.
    const Reals level = aperture.smooth(spectrum.powers, std::max(1.0, 0.05 / aperture.cell()))
                            .max(aperture.smooth(spectrum.powers, 0.15 / aperture.cell()));
    const double threshold = std::lerp(level.minCoeff(), level.maxCoeff(), 0.12);
    Reading reading{{}, 0};
    for (const Lobe& lobe : find_lobes(aperture, spectrum.powers, level >= threshold)) {
        double sums[2] = {};
        const double middle = aperture.angle_of(lobe.bearing);
        const double origin = aperture.bearing_of(middle) - lobe.bearing;
        for (Index n = lobe.first; n <= lobe.last; ++n) {
            const double bearing = origin + aperture.grid_bearing(n);
            const double offset =
                (aperture.line() ? std::asin(std::clamp(bearing, -1.0, 1.0)) : bearing) - middle;
            const double share = spectrum.powers[n % level.size()] / lobe.power;
            sums[0] += share * offset;
            sums[1] += share * offset * offset;
        }
        const double rms_width = std::sqrt(std::max(0.0, sums[1] - sums[0] * sums[0]));
        reading.clusters.push_back({middle + sums[0], std::sqrt(3.0) * rms_width, lobe.power});
    }
    if (!reading.clusters.empty()) {
        const Cluster& dominant = reading.clusters[0];
        const double draws = coherence(sample) > 0.9 ? 1 : std::min(sample.count, 30.0);
        reading.deviation =
            dominant.half_width /
            std::sqrt(3 * draws * std::clamp(cells_covered(aperture, dominant), 1.0, 2.0));
    }
    return reading;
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

/// That the strongest cluster is not flat, but has half of its power gathered in its middle.
double chance_of_taper(const Sample& sample, const ClusterFit& fit)
{
    const Aperture& aperture = sample.aperture;
    Clusters tapered = fit.clusters;
    tapered[0].power /= 2;
    tapered.push_back({tapered[0].centre, 0.55 * tapered[0].half_width, tapered[0].power});
    // The flat shape has a nat's start. Few rays to a cell make the likelihood too sure of itself.
    const double gain =
        Likelihood(sample, {}).with(rays_of(aperture, tapered)) - fit.log_likelihood - 1;
    return 1 / (1 + std::exp(-gain / std::sqrt(1 + cells_covered(aperture, tapered[0]) / 2)));
}

/// A flat fit to a cluster that tapers puts its edges on the stray rays, where the lobe's centre
/// of power does better. So the two are averaged by their chances.
Reading allow_for_taper(const Sample& sample, const ClusterFit& fit, const Reading& lobes)
{
    const Aperture& aperture = sample.aperture;
    Reading flat = read_clusters(fit, sample.count);
    const Cluster dominant = flat.clusters[0];
    if (lobes.clusters.empty() || cells_covered(aperture, dominant) <= 1) {
        return flat;
    }
    const double apart = separation(aperture, dominant.centre, lobes.clusters[0].centre);
    if (std::abs(apart) >= dominant.half_width) {
        return flat; // that lobe is another cluster
    }
    const double chance = chance_of_taper(sample, fit);
    Reading mean = chance > 0.5 ? lobes : flat;
    mean.clusters[0].centre = in_front(aperture, dominant.centre) + chance * apart;
    mean.deviation =
        std::sqrt(std::lerp(std::pow(flat.deviation, 2), std::pow(lobes.deviation, 2), chance) +
                  chance * (1 - chance) * apart * apart);
    return mean;
}

} // namespace

Reading read_angles(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                    double peak)
{
    const Aperture& aperture = sample.aperture;
    const bool flat =
        fit.plausible && cells_covered(aperture, fit.clusters) < 0.6 * aperture.size();

    Reading beam = read_beam(sample, peak);
    const double total = spectrum.powers.sum() + spectrum.floor;
    const double share = beam.clusters[0].power / total;
    // One or two snapshots of a cluster look fixed too; a large array sees them fade along it.
    const bool fading = sample.count <= 2 && aperture.size() >= 16 && share < 0.75 &&
                        match_ray(sample, peak).uneven;
    const bool fixed = coherence(sample) > 0.8 && !fading;
    const bool one_ray = share > 0.4;
    Reading lobes = read_spectrum(sample, spectrum);
    lobes.deviation = std::max(lobes.deviation, beam.deviation);
    if (flat && !(fixed && one_ray)) {
        return allow_for_taper(sample, fit, lobes);
    }
    if (!fixed && !lobes.clusters.empty()) {
        return lobes;
    }
    if (flat && fit.clusters.size() == 1) {
        // As likely, this is a cluster whose rays happened to be strong at the peak.
        const Cluster cluster = read_clusters(fit, sample.count).clusters[0];
        const double apart = std::abs(separation(aperture, cluster.centre, peak));
        if (apart < cluster.half_width + aperture.cell()) {
            beam.deviation = std::hypot(beam.deviation, apart / std::numbers::sqrt2);
        }
    }
    for (const Cluster& other : flat ? fit.clusters : lobes.clusters) {
        const double apart = std::abs(std::remainder(other.centre - peak, two_pi));
        if (apart > other.half_width + aperture.cell() / 2 &&
            other.power < beam.clusters[0].power) {
            beam.clusters.push_back(other);
        }
    }
    return beam;
}

} // namespace gr::rrmimo::angles
