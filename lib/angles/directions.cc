#include "angles/directions.h"
#include "angles/angle_estimate.h"
#include "angles/beam_scan.h"
#include "angles/geometry_fit.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// The log-likelihood ratio of a ray at `peak` to white noise, where the variance is unknown.
double gain_over_white(const Sample& sample, double peak)
{
    const auto antennas = static_cast<double>(sample.aperture.size());
    const double share =
        std::clamp(beam_power(sample, sample.aperture.response(peak)) / sample.z.squaredNorm(),
                   1 / antennas, 1.0);
    return -sample.count * (std::log(share * antennas) +
                            (antennas - 1) * std::log((1 - share) * antennas / (antennas - 1)));
}

void warn_of_aliases(const Sample& sample, const AngleEstimate& estimate, Directions& findings)
{
    // Empirical. The far end of a line is a possible answer if its alias has a sine under this, and
    // the cluster reaches endfire within this many standard deviations.
    constexpr double max_alias = 1.1, sigmas = 3;

    const Aperture& aperture = sample.aperture;
    const auto warn = [&](const std::string& cause, const std::string& other) {
        findings.warnings.push_back(
            Warning{"angle_ambiguous", cause + ", so the angle is ambiguous: " + other});
    };
    const auto fits_as_well = [&](double angle) {
        return std::to_string(std::lround(aperture.degrees(angle))) + " degrees fits as well";
    };
    const Cluster& cluster = estimate.clusters[0];
    const double sine = std::sin(cluster.centre);
    const double alias = sine - std::copysign(aperture.period(), sine);
    const double reach = cluster.half_width + sigmas * estimate.deviation;
    if (aperture.line() && std::abs(alias) < 1) {
        warn("the antennas are more than half a wavelength apart", fits_as_well(std::asin(alias)));
    } else if (aperture.line() && std::abs(alias) < max_alias &&
               reach > std::acos(std::abs(sine))) {
        warn("the source is almost in line with the antennas", "it may lie at the other end");
    } else if (!aperture.line() || std::isinf(aperture.period())) {
        if (const auto lobe = grating_lobe(sample, cluster.centre)) {
            warn("the array responds alike to two directions", fits_as_well(*lobe));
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
    // The most clusters that are reported, and the fewest snapshots for the test against white
    // noise. The latter is empirical: with fewer, a weak ray on 3 or 4 antennas fails the test.
    constexpr int max_reported = 4, min_snapshots = 8;

    const Aperture& aperture = sample.aperture;
    if (aperture.extent() == 0) {
        findings.warnings.push_back(
            Warning{"no_aperture", "the usable antennas stand at one place, so there is no angle"});
        return;
    }
    const double peak = beam_peak(sample);
    const AngleEstimate estimate = estimate_angles(sample, spectrum, fit, peak);
    const double total = std::max(spectrum.powers.sum() + spectrum.floor, 1e-30);
    double listed = 0;
    for (const Cluster& cluster : estimate.clusters) {
        listed += cluster.power;
    }
    findings.clusters.clear();
    for (const Cluster& cluster : estimate.clusters) {
        if (findings.clusters.size() < max_reported) {
            findings.clusters.push_back({aperture.degrees(cluster.centre),
                                         cluster.half_width / rad_per_deg,
                                         cluster.power / std::max(total, listed)});
        }
    }
    findings.aoa_deg = findings.clusters[0].aoa_deg;
    findings.spread_deg = findings.clusters[0].spread_deg;
    // The standard deviation is at most that of a uniformly random angle.
    const double guess = (aperture.line() ? 180 : 360) / std::sqrt(12.0);
    findings.aoa_std_deg = std::min(guess, estimate.deviation / rad_per_deg);

    const double penalty = order_penalty(aperture);
    const bool below_noise = fit.log_likelihood + sample.z.squaredNorm() < penalty;
    // A guessed noise variance may be far too low, and then all of the noise looks like channel.
    const bool white = std::isnan(findings.noise_var) && sample.count >= min_snapshots &&
                       gain_over_white(sample, peak) < penalty;
    if (below_noise || white) {
        findings.aoa_std_deg = guess;
        findings.warnings.push_back(Warning{
            "no_direction", "no direction stands out of the noise, so the angle may be wrong"});
    }
    if (below_noise) {
        findings.fit_quality = 0;
        return;
    }
    check_geometry(sample, spectrum, peak, findings);
    warn_of_aliases(sample, estimate, findings);
}

} // namespace gr::rrmimo::angles
