#include "angles/review.h"
#include "angles/bursts.h"
#include "angles/correlation.h"
#include "angles/detection.h"
#include "angles/directions.h"
#include "angles/noise_floor.h"

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

using namespace angles;

/// A correlation length up to this only widens the standard deviation, and needs no new fit.
constexpr double slight_correlation = 1.5;

/// The snapshots that an angle may rest on.
struct Selection {
    std::vector<cf32> z;
    std::vector<AntennaState> states; ///< without the antennas that are all zeros in `z`
    std::span<const float> noise_var;

    Selection(std::vector<cf32> snapshots, std::size_t antennas, const Noise& noise)
        : z(std::move(snapshots)), states(antennas, AntennaState::excluded),
          noise_var(noise.variance)
    {
        for (std::size_t at = 0; at < z.size(); at += antennas) {
            for (std::size_t i = 0; i < antennas; ++i) {
                states[i] = z[at + i] != cf32{} ? AntennaState::usable : states[i];
            }
        }
    }

    bool has_aperture() const { return std::ranges::count(states, AntennaState::usable) >= 2; }
    Observation observation() const { return {z, {noise_var, states}}; }
};

/// Finds the angles anew, from the snapshots that are not all zeros.
Directions refit(const Geometry& geometry, const Observation& observation, double correlation)
{
    std::vector<cf32> z;
    for (std::size_t at = 0; at < observation.z.size(); at += geometry.antennas()) {
        const auto snapshot = observation.z.subspan(at, geometry.antennas());
        if (std::ranges::any_of(snapshot, [](cf32 value) { return value != cf32{}; })) {
            z.insert(z.end(), snapshot.begin(), snapshot.end());
        }
    }
    const Observation heard{z, observation.noise};
    // The search for a floor takes snapshots as independent.
    const bool white = correlation <= slight_correlation;
    const NoiseFloor floor = white ? find_noise_floor(geometry, heard) : NoiseFloor{};
    const Sample sample = make_sample(geometry, heard, floor.variances, correlation);
    Directions found;
    describe_directions(sample, found);
    return found;
}

/// Puts `found` in the place of the angles in `findings`, and of their warnings.
void replace(Directions& findings, Directions found)
{
    std::ranges::copy_if(findings.warnings, std::back_inserter(found.warnings),
                         [](const Warning& warning) { return !concerns_angle(warning); });
    found.noise_var = findings.noise_var;
    findings = std::move(found);
}

/// Marks the angles as supported. A cluster that fades slowly shows few draws of its rays.
void accept(Directions& findings, double snapshots, const Correlation& correlation)
{
    findings.detected = true;
    if (correlation.all > slight_correlation) {
        const double draws = std::max(1.0, snapshots / correlation.all);
        // Only a vertical line measures the spread in elevation; it stands in for that on others.
        for (double* deviation : {&findings.aoa_std_deg, &findings.elevation_std_deg}) {
            *deviation = std::max(*deviation, findings.spread_deg / std::sqrt(3 * draws));
        }
    }
}

Warning no_direction_warning(bool noise_would_help)
{
    std::string text = "no direction stands out of the noise, so there is no angle";
    if (noise_would_help) {
        text += "; the snapshots are correlated, as filtered noise is: if they are a channel's "
                "subcarriers, give the noise variance";
    }
    return Warning{"no_direction", text};
}

/// Whether an angle that is now known was not, or has moved.
bool changed(double before_deg, double now_deg, double std_deg)
{
    // It must move by this much, and by this many standard deviations.
    constexpr double least_change_deg = 0.5, change_sigmas = 2;
    const double moved = std::abs(std::remainder(now_deg - before_deg, 360));
    return !std::isnan(now_deg) && !(moved < std::max(least_change_deg, change_sigmas * std_deg));
}

Warning outlier_warning(std::size_t outliers, Index snapshots, Angles with_them)
{
    std::string direction;
    if (!std::isnan(with_them.aoa_deg)) {
        direction = " " + std::to_string(std::lround(with_them.aoa_deg)) + " degrees";
    }
    if (!std::isnan(with_them.elevation_deg)) {
        direction += " at an elevation of " + std::to_string(std::lround(with_them.elevation_deg)) +
                     " degrees";
    }
    return Warning{"snapshots_discounted",
                   "the angle leaves out " + std::to_string(outliers) + " of " +
                       std::to_string(snapshots) +
                       " snapshots, which are far stronger than the rest, as impulses or unused "
                       "subcarriers are; with them " +
                       (direction.empty() ? "there is no direction" : "it is" + direction)};
}

} // namespace

void review_directions(const Geometry& geometry, const Observation& observation, bool independent,
                       Directions& findings)
{
    // The share of the false alarms that a look at only some of the snapshots gets.
    constexpr double part_rate = 0.2;

    const std::size_t antennas = geometry.antennas();
    const Reals energies = snapshot_energies(geometry, observation);
    const auto count = static_cast<double>(energies.size());
    const auto correlation_of = [&](const Observation& snapshots) {
        return independent ? Correlation{} : measure_correlation(geometry, snapshots);
    };
    const Correlation correlation = correlation_of(observation);
    const double rate = false_alarm_rate(count / correlation.noise);
    const std::vector<Index> outliers = find_outliers(geometry, observation, energies);
    // Impulses are far above a given noise variance, so with them only a direction is a signal.
    const Observation tested =
        outliers.empty() ? observation
                         : Observation{observation.z, {.states = observation.noise.states}};
    const bool detected =
        detect(geometry, tested, correlation.for_detection, (1 - 2 * part_rate) * rate,
               {findings.aoa_deg, findings.elevation_deg});

    if (!outliers.empty()) {
        // Zeros keep the others in their places, which their correlation depends on.
        std::vector<cf32> z(observation.z.begin(), observation.z.end());
        for (const Index t : outliers) {
            std::ranges::fill(std::span(z).subspan(t * antennas, antennas), cf32{});
        }
        const Selection rest(std::move(z), antennas, observation.noise);
        const Correlation own = correlation_of(rest.observation());
        if (rest.has_aperture() && detect(geometry, rest.observation(), own.for_detection,
                                          part_rate * false_alarm_rate(count / own.noise))) {
            const Angles before = detected ? Angles{findings.aoa_deg, findings.elevation_deg}
                                           : Angles{unknown, unknown};
            replace(findings, refit(geometry, rest.observation(), own.noise));
            accept(findings, count, own);
            if (findings.clusters.empty() ||
                changed(before.aoa_deg, findings.aoa_deg, findings.aoa_std_deg) ||
                changed(before.elevation_deg, findings.elevation_deg, findings.elevation_std_deg)) {
                findings.warnings.push_back(
                    outlier_warning(outliers.size(), energies.size(), before));
            }
            return;
        }
    }
    if (detected) {
        if (correlation.noise > slight_correlation) {
            replace(findings, refit(geometry, observation, correlation.noise));
        } else {
            findings.aoa_std_deg *= std::sqrt(correlation.noise);
            findings.elevation_std_deg *= std::sqrt(correlation.noise);
        }
        accept(findings, count, correlation);
        return;
    }
    // The run is chosen by its energy, which in noise says nothing of a direction. A given noise
    // variance would, so the run is tested without it.
    if (const Run run = loudest_run(energies); run.count > 0) {
        const auto z = observation.z.subspan(run.first * antennas, run.count * antennas);
        const Selection burst({z.begin(), z.end()}, antennas, {});
        if (burst.has_aperture() &&
            detect(geometry, burst.observation(), correlation.noise, part_rate * rate)) {
            replace(findings, refit(geometry, burst.observation(), correlation.noise));
            findings.detected = true;
            return;
        }
    }
    Directions none;
    none.warnings.push_back(
        no_direction_warning(correlation.noise > slight_correlation && !observation.noise.known()));
    replace(findings, std::move(none));
}

} // namespace gr::rrmimo
