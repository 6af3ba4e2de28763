// The empirical numbers here set the tables in docs/panels.md.
#include "angles/upright/directions.h"
#include "angles/beam_scan.h"
#include "angles/directions.h"
#include "angles/emitters.h"
#include "angles/upright/peaks.h"

#include <Eigen/LU>

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// The energy above the noise.
double signal_energy(const Sample& sample)
{
    return std::max({1.0, sample.z.squaredNorm() - sample.aperture.size() * sample.count,
                     sample.components.values[0] - sample.count});
}

/// The covariance of the centre of `patch`, which stands for some of `rays`.
Eigen::Matrix2d centre_covariance(const Sample& sample, const WaveFit& rays, const Patch& patch)
{
    // Phase errors fill only half of the real dimensions, and a direction takes up two of those.
    constexpr double phase_only = 2, fitted_dimensions = 1;
    // Empirical: the most snapshots that count as independent draws of a cluster's centre.
    constexpr double max_snapshots = 30;

    const Aperture& aperture = sample.aperture;
    const double energy =
        std::max(1.0, patch.power * sample.count * aperture.weights().square().sum());
    const Eigen::Matrix2d bound =
        patch.rays == 1 && rays.size() > 1
            ? rays.covariance(patch.ray)
            : aperture.upright()->curvature(patch.centre).inverse() / (2 * energy);
    // What the rays leave of the strongest components is taken for errors of the antennas, which do
    // not average out. The waveform is unknown, which adds the products of noise with noise.
    const double rest = std::max(1.0, aperture.size() - rays.size() - fitted_dimensions);
    const double disturbance = residual_level(sample, rays) * (1 + sample.count / energy) +
                               phase_only * misfit(sample, rays.size(), rays.residual()) / rest;
    return disturbance * bound + patch.moments / std::min(sample.count, max_snapshots);
}

/// The standard deviations of both angles, for coordinates of this covariance about `centre`. The
/// angles are not linear in them, so `pick` chooses between the changes `sigmas` to either side.
template <class Pick>
Angles deviations(const Manifold& manifold, const Unit& centre, const Eigen::Matrix2d& covariance,
                  double sigmas, const Pick& pick)
{
    const Angles at = manifold.degrees(centre);
    const Eigen::Matrix2d steps = sigmas * principal_steps(covariance);
    Angles sums{0, 0};
    for (const Step step : steps.colwise()) {
        const Angles up = manifold.degrees(manifold.moved(centre, step));
        const Angles down = manifold.degrees(manifold.moved(centre, -step));
        for (const auto angle : {&Angles::aoa_deg, &Angles::elevation_deg}) {
            const double change = pick(std::abs(std::remainder(up.*angle - at.*angle, 360)),
                                       std::abs(std::remainder(down.*angle - at.*angle, 360)));
            sums.*angle = std::hypot(sums.*angle, change / sigmas);
        }
    }
    return sums;
}

ClusterEstimate describe(const Manifold& manifold, const Patch& patch, double total)
{
    const Angles at = manifold.degrees(patch.centre);
    // The smaller change is that which does not wrap round at the rim.
    const Angles rms = deviations(manifold, patch.centre, patch.moments, 1, std::ranges::min);
    const double spread = manifold.dimensions() == 1 ? rms.elevation_deg : rms.aoa_deg;
    return {at.aoa_deg, patch.rays == 1 ? 0 : std::numbers::sqrt3 * spread, patch.power / total,
            at.elevation_deg};
}

/// A separate lobe that has nearly the steering vector of `direction`, and fits the data as well.
std::optional<Unit> similar_lobe(const Sample& sample, const Unit& direction)
{
    constexpr int max_tries = 8; // it bounds the time

    const Manifold& manifold = *sample.aperture.upright();
    const Vector ray = manifold.response(direction);
    const double top = beam_power(sample.z, ray), enough = rival_power(top);
    for (const BeamPeak& peak : highest_peaks(manifold, sample.z, sample.aperture.beams(sample.z),
                                              std::max(0.0, enough / top), max_tries)) {
        const double correlation =
            std::norm(manifold.response(peak.direction).dot(ray)) / std::pow(ray.squaredNorm(), 2);
        if (peak.power > enough && correlation > min_lobe_correlation &&
            manifold.cells_apart(peak.direction, direction) > 1) {
            return peak.direction;
        }
    }
    return std::nullopt;
}

void warn_of_aliases(const Sample& sample, const Patch& patch, const Eigen::Matrix2d& covariance,
                     Directions& findings)
{
    // A grating lobe just beyond the rim is a possible answer if the cluster's errors reach it,
    // within this many standard deviations and this step in sine.
    constexpr double sigmas = 3, max_reach = 0.1;

    const Manifold& manifold = *sample.aperture.upright();
    const auto warn = [&](const std::string& cause, const Unit& other) {
        const auto [aoa_deg, elevation_deg] = manifold.degrees(other);
        const std::string azimuth =
            std::isnan(aoa_deg) ? "" : std::to_string(std::lround(aoa_deg)) + " degrees at ";
        findings.warnings.push_back(ambiguity_warning(
            cause, azimuth + "an elevation of " + std::to_string(std::lround(elevation_deg)) +
                       " degrees fits as well"));
    };
    const double variance =
        manifold.dimensions() == 1 ? covariance(0, 0) : covariance.diagonal().maxCoeff();
    const double reach = std::min(max_reach, sigmas * std::sqrt(variance));
    if (const Units lobes = manifold.grating_lobes(patch.centre); !lobes.empty()) {
        warn("the antennas are more than half a wavelength apart", lobes[0]);
    } else if (const Units ends = manifold.grating_lobes(patch.centre, 1 + reach); !ends.empty()) {
        warn("the source is almost in line with the antennas", ends[0]);
    } else if (const auto lobe = similar_lobe(sample, patch.centre)) {
        warn("the array responds alike to two directions", *lobe);
    }
    if (manifold.too_coarse()) {
        findings.warnings.push_back(too_large_warning());
    }
}

/// As rival_beam() on a level array.
double rival_beam(const Sample& sample, const Unit& direction)
{
    const Manifold& manifold = *sample.aperture.upright();
    const Vector ray = manifold.response(direction);
    const Reals scan = sample.aperture.beams(sample.z) / ray.squaredNorm();
    double highest = 0;
    for (Index n = 0; n < scan.size(); ++n) {
        if (manifold.cells_apart(manifold.grid()[n], direction) > 1) {
            highest = std::max(highest, scan[n]);
        }
    }
    return highest / beam_power(sample.z, ray);
}

/// One ray at the beam scan's peak, which errors of the antennas move least, and the weaker patches
/// that the array resolves from it.
Patches around_beam(const Sample& sample, const PatchFit& fit)
{
    const Patch ray{fit.beam.directions()[0], Eigen::Matrix2d::Zero(), fit.beam.powers(1)[0], 0, 1};
    Patches patches{ray};
    std::ranges::copy_if(fit.patches, std::back_inserter(patches), [&](const Patch& other) {
        return other.power < ray.power &&
               sample.aperture.upright()->cells_apart(ray.centre, other.centre) > 1;
    });
    return patches;
}

/// Whether one path dominates, among more echoes than there are fitted rays. Those rays then stand
/// for no real paths, and pull the strongest further than the echoes pull the beam scan's peak.
bool beam_is_better(const Sample& sample, const PatchFit& fit)
{
    // Empirical: without this rule, a path among echoes has up to three times the error on 2 x 4.
    constexpr double min_share = 0.65;

    const double beam = sample.z.squaredNorm() - fit.beam.residual() - sample.count;
    const bool complete = fit.patches[0].rays == 1 && !has_rank(sample, fit.rays.size() + 1) &&
                          2 * fit.rays.size() < sample.aperture.size();
    return beam > min_share * signal_energy(sample) && !complete;
}

} // namespace

void describe_directions(const Sample& sample, const Spectrum& spectrum, const PatchFit& fit,
                         Directions& findings)
{
    // Empirical. Rays that explain this share of the power vouch for the geometry. Coherent rays
    // must also leave next to nothing of the strongest component, since errors of the antennas look
    // like them.
    constexpr double min_explained = 0.9, max_echo_misfit = 0.02;
    // A channel of more coherence() than this is one fixed vector, as on a level array.
    constexpr double fixed_coherence = 0.8;
    // An estimate falls within two reported standard deviations on whichever side is further.
    constexpr double covered_sigmas = 2;
    // The standard deviation of an angle that is uniform over 180 degrees.
    constexpr double random_deg = 52;

    const Aperture& aperture = sample.aperture;
    const Manifold& manifold = *aperture.upright();
    const Unit& peak = fit.beam.directions()[0];
    const double signal = signal_energy(sample);
    const double left = fit.rays.residual() - (aperture.size() - fit.rays.size()) * sample.count;
    const double explained = 1 - std::max(0.0, left) / signal;
    GeometryFit geometry = check_geometry(sample, spectrum, manifold.response(peak),
                                          manifold.curvature(peak).diagonal().maxCoeff());
    const bool fixed = coherence(sample) > fixed_coherence && !has_rank(sample, 2);
    const double allowed = max_echo_misfit * signal + (sample.count == 1 ? aperture.size() : 0);
    const bool echoes =
        geometry.phase_errors == 0 &&
        (sample.count == 1 ? fit.rays.residual()
                           : misfit(sample, fit.rays.size(), fit.rays.residual())) < allowed;
    const bool by_rays = fit.rays.size() > 1 && (!fixed || echoes);
    const double by_chance = 2 * std::sqrt(aperture.size() * sample.count) / signal; // two sigmas
    if (by_rays && explained + (fixed ? 0 : by_chance) > min_explained) {
        geometry = {1 - explained, 0, false};
    }
    findings.fit_quality = 1 - std::max(geometry.diffuse, geometry.phase_errors);
    warn_of_geometry(geometry, findings);

    Patches patches = by_rays ? fit.patches : around_beam(sample, fit);
    const bool on_beam = !by_rays || beam_is_better(sample, fit);
    if (on_beam) {
        patches[0].centre = peak;
    }
    double listed = 0;
    for (const Patch& patch : patches) {
        listed += patch.power;
    }
    const double total =
        std::max(listed, signal / sample.count / aperture.weights().square().sum());
    findings.clusters.clear();
    for (const Patch& patch : patches) {
        if (findings.clusters.size() < max_reported_clusters) {
            findings.clusters.push_back(describe(manifold, patch, total));
        }
    }
    findings.aoa_deg = findings.clusters[0].aoa_deg;
    findings.elevation_deg = findings.clusters[0].elevation_deg;
    findings.spread_deg = findings.clusters[0].spread_deg;

    Eigen::Matrix2d covariance = centre_covariance(
        sample, on_beam && patches[0].rays == 1 ? fit.beam : fit.rays, patches[0]);
    if (manifold.dimensions() == 1) {
        covariance = Step(covariance(0, 0), 0).asDiagonal();
    }
    const Angles std_deg =
        deviations(manifold, patches[0].centre, covariance, covered_sigmas, std::ranges::max);
    const double elsewhere =
        rival_deviation(1, geometry.diffuse, [&] { return rival_beam(sample, patches[0].centre); });
    const auto bounded = [&](double deviation, double random) {
        return std::min(std::max(deviation, elsewhere * random), random);
    };
    findings.aoa_std_deg =
        bounded(std_deg.aoa_deg, random_deg * (manifold.dimensions() == 3 ? 2 : 1));
    findings.elevation_std_deg = bounded(std_deg.elevation_deg, random_deg);
    warn_of_aliases(sample, patches[0], covariance, findings);
}

} // namespace gr::rrmimo::angles
