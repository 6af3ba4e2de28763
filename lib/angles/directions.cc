#include "angles/directions.h"
#include "angles/beam_scan.h"
#include "angles/geometry_fit.h"
#include "angles/reading.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

constexpr std::size_t max_reported_clusters = 4;

/// What a ray at `peak` gains in log-likelihood over white noise of any variance.
double gain_over_white(const Sample& sample, double peak)
{
    const auto antennas = static_cast<double>(sample.aperture.size());
    const double share =
        std::clamp(beam_power(sample, sample.aperture.response(peak)) / sample.z.squaredNorm(),
                   1 / antennas, 1.0);
    return -sample.count * (std::log(share * antennas) +
                            (antennas - 1) * std::log((1 - share) * antennas / (antennas - 1)));
}

std::string fits_as_well(const Aperture& aperture, double angle)
{
    return ", so the angle is ambiguous: " + std::to_string(std::lround(aperture.degrees(angle))) +
           " degrees fits as well";
}

void warn_of_aliases(const Sample& sample, const Reading& reading, Directions& findings)
{
    const Aperture& aperture = sample.aperture;
    const double angle = reading.clusters[0].centre;
    const double sine = std::sin(angle);
    const double alias = sine - std::copysign(aperture.period(), sine);
    if (aperture.line() && std::abs(alias) < 1) {
        findings.warnings.push_back(
            Warning{"angle_ambiguous", "the antennas are more than half a wavelength apart" +
                                           fits_as_well(aperture, std::asin(alias))});
    } else if (aperture.line() && std::abs(alias) < 1.1 &&
               std::asin(std::abs(sine)) + reading.clusters[0].half_width + 3 * reading.deviation >
                   std::numbers::pi / 2) {
        findings.warnings.push_back(
            Warning{"angle_ambiguous", "the source is almost in line with the antennas, so the "
                                       "angle is ambiguous: it may lie at the other end"});
    } else if (!aperture.line() || std::isinf(aperture.period())) {
        if (const auto rival = rival_peak(sample, angle)) {
            findings.warnings.push_back(
                Warning{"angle_ambiguous", "the array responds alike to two directions" +
                                               fits_as_well(aperture, *rival)});
        }
    }
    if (aperture.grid_step() > aperture.cell()) {
        findings.warnings.push_back(
            Warning{"array_too_large", "the array is too many wavelengths across to search every "
                                       "direction, so the angle may be wrong"});
    }
}

} // namespace

void describe_directions(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                         Directions& findings)
{
    const Aperture& aperture = sample.aperture;
    if (aperture.extent() == 0) {
        findings.warnings.push_back(
            Warning{"no_aperture", "the usable antennas stand at one place, so there is no angle"});
        return;
    }
    const double peak = beam_peak(sample);
    const Reading reading = read_angles(sample, spectrum, fit, peak);
    const double total = std::max(spectrum.powers.sum() + spectrum.floor, 1e-30);
    double listed = 0;
    for (const Cluster& cluster : reading.clusters) {
        listed += cluster.power;
    }
    findings.clusters.clear();
    for (const Cluster& cluster : reading.clusters) {
        if (findings.clusters.size() < max_reported_clusters) {
            findings.clusters.push_back({aperture.degrees(cluster.centre),
                                         cluster.half_width / rad_per_deg,
                                         cluster.power / std::max(total, listed)});
        }
    }
    findings.aoa_deg = findings.clusters[0].aoa_deg;
    findings.spread_deg = findings.clusters[0].spread_deg;
    // No angle is less sure than a blind guess.
    const double guess = (aperture.line() ? 180 : 360) / std::sqrt(12.0);
    findings.aoa_std_deg = std::min(guess, reading.deviation / rad_per_deg);

    const double price = cluster_price(aperture);
    const bool below_noise = fit.log_likelihood + sample.z.squaredNorm() < price;
    // A guessed noise variance may be far too low, and then all of the noise looks like channel.
    const bool white = std::isnan(findings.noise_var) && sample.count >= 8 &&
                       gain_over_white(sample, peak) < price;
    if (below_noise || white) {
        findings.aoa_std_deg = guess;
        findings.warnings.push_back(Warning{
            "no_direction", "no direction stands out of the noise, so the angle may be wrong"});
    }
    if (below_noise) {
        findings.fit_quality = 0;
        return;
    }
    judge_geometry(sample, spectrum, peak, findings);
    warn_of_aliases(sample, reading, findings);
}

} // namespace gr::rrmimo::angles
