#include "angles/directions.h"
#include "angles/angle_estimate.h"
#include "angles/beam_scan.h"
#include "angles/geometry_fit.h"

#include <algorithm>
#include <array>

namespace gr::rrmimo::angles
{
namespace
{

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
    constexpr int max_reported = 4; // clusters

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
    check_geometry(sample, spectrum, peak, findings);
    warn_of_aliases(sample, estimate, findings);
}

void describe_directions(const Sample& sample, Directions& findings)
{
    const Spectrum spectrum = fit_spectrum(sample.aperture, sample.z, sample.count);
    describe_directions(sample, spectrum, fit_clusters(sample, spectrum), findings);
}

bool concerns_angle(const Warning& warning)
{
    constexpr std::array codes{"angle_ambiguous", "array_too_large", "geometry_mismatch",
                               "no_aperture", "phase_mismatch"};
    return std::ranges::find(codes, warning.code) != codes.end();
}

} // namespace gr::rrmimo::angles
