#include "angles/directions.h"
#include "angles/angle_estimate.h"
#include "angles/beam_scan.h"
#include "angles/emitters.h"
#include "angles/upright/directions.h"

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
        findings.warnings.push_back(ambiguity_warning(cause, other));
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
        findings.warnings.push_back(too_large_warning());
    }
}

/// The standard deviation of a uniformly random angle.
double random_deviation(const Aperture& aperture)
{
    return (aperture.line() ? std::numbers::pi : two_pi) / std::sqrt(12.0);
}

/// A line measures the sine of the angle, so errors towards endfire are larger than its slope says.
/// This widens `deviation` until three of it cover three standard deviations of the sine.
double towards_endfire(const Aperture& aperture, double angle, double deviation)
{
    constexpr double sigmas = 3;
    if (!aperture.line()) {
        return deviation;
    }
    const double sine = std::abs(std::sin(angle));
    const double farthest = std::min(1.0, sine + sigmas * deviation * std::abs(std::cos(angle)));
    return std::max(deviation, (std::asin(farthest) - std::asin(sine)) / sigmas);
}

} // namespace

void describe_directions(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                         Directions& findings)
{
    // Snapshots of more coherence() than this are one vector, but for chance.
    constexpr double one_vector = 0.98;

    const Aperture& aperture = sample.aperture;
    if (aperture.extent() == 0) {
        findings.warnings.push_back(
            Warning{"no_aperture", "the usable antennas stand at one place, so there is no angle"});
        return;
    }
    const double peak = beam_peak(aperture, sample.z);
    GeometryFit geometry = check_geometry(sample, spectrum, fit, peak);
    const auto emitters = resolve_emitters(sample, spectrum, fit);
    AngleEstimate estimate;
    // Wrong phases on a small array can pass for an echo.
    const bool echo = emitters && (emitters->coherent || coherence(sample) > one_vector);
    if (emitters && emitters->certain && !(echo && geometry.phase_errors > 0)) {
        estimate = emitters->estimate;
        findings.fit_quality = emitters->explained;
        geometry = {0, 0, emitters->mismatch};
    } else {
        estimate = estimate_angles(sample, spectrum, fit, peak);
        estimate.deviation = std::max(
            estimate.deviation, rival_deviation(random_deviation(aperture), geometry.diffuse, [&] {
                return rival_beam(sample, estimate.clusters[0].centre);
            }));
        if (emitters && !echo) {
            // Either reading may be right, so the other is two standard deviations away at most.
            const double apart = aperture.degrees(estimate.clusters[0].centre) -
                                 aperture.degrees(emitters->estimate.clusters[0].centre);
            estimate.deviation = std::max(estimate.deviation,
                                          std::abs(std::remainder(apart, 360)) * rad_per_deg / 2);
        }
        findings.fit_quality = 1 - std::max(geometry.diffuse, geometry.phase_errors);
    }
    warn_of_geometry(geometry, findings);
    const double total = std::max(spectrum.powers.sum() + spectrum.floor, 1e-30);
    double listed = 0;
    for (const Cluster& cluster : estimate.clusters) {
        listed += cluster.power;
    }
    findings.clusters.clear();
    for (const Cluster& cluster : estimate.clusters) {
        if (findings.clusters.size() < max_reported_clusters) {
            findings.clusters.push_back({aperture.degrees(cluster.centre),
                                         cluster.half_width / rad_per_deg,
                                         cluster.power / std::max(total, listed)});
        }
    }
    findings.aoa_deg = findings.clusters[0].aoa_deg;
    findings.spread_deg = findings.clusters[0].spread_deg;
    const double deviation =
        towards_endfire(aperture, estimate.clusters[0].centre, estimate.deviation);
    findings.aoa_std_deg = std::min(deviation, random_deviation(aperture)) / rad_per_deg;
    warn_of_aliases(sample, estimate, findings);
}

void describe_directions(const Sample& sample, Directions& findings)
{
    const Spectrum spectrum = fit_spectrum(sample.aperture, sample.z, sample.count);
    if (sample.aperture.upright()) {
        describe_directions(sample, spectrum, fit_patches(sample), findings);
    } else {
        describe_directions(sample, spectrum, fit_clusters(sample, spectrum), findings);
    }
}

void warn_of_geometry(const GeometryFit& geometry, Directions& findings)
{
    if (geometry.phase_errors > 0) {
        findings.warnings.push_back(Warning{
            "phase_mismatch",
            "the antennas' phases do not fit the stated geometry, so the angle may be wrong: "
            "check the cable order and the phase calibration"});
    } else if (geometry.mismatch) {
        findings.warnings.push_back(Warning{
            "geometry_mismatch",
            "the data does not fit the stated geometry, so the angle may be wrong: the array is "
            "not calibrated, the source is in its near field, or echoes come from all around"});
    }
}

double rival_deviation(double random, double diffuse, const std::function<double()>& rival_beam)
{
    // Empirical: the diffuse share and the rival beam that need no allowance, and the rival that
    // gets all of it. With them, three standard deviations cover 99% of CDL-B on 8 antennas.
    constexpr double harmless = 0.15, weak_rival = 0.3, strong_rival = 0.55;
    if (diffuse <= harmless) {
        return 0;
    }
    const double rival = (rival_beam() - weak_rival) / (strong_rival - weak_rival);
    return random * std::clamp(rival, 0.0, 1.0) * (diffuse - harmless) / (1 - harmless);
}

Warning ambiguity_warning(const std::string& cause, const std::string& other)
{
    return Warning{"angle_ambiguous", cause + ", so the angle is ambiguous: " + other};
}

Warning too_large_warning()
{
    return Warning{"array_too_large", "the array is too many wavelengths across to search every "
                                      "direction, so the angle may be wrong"};
}

bool concerns_angle(const Warning& warning)
{
    constexpr std::array codes{"angle_ambiguous", "array_too_large", "geometry_mismatch",
                               "no_aperture", "phase_mismatch"};
    return std::ranges::find(codes, warning.code) != codes.end();
}

} // namespace gr::rrmimo::angles
