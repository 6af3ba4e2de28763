#include "estimation/estimator.h"
#include "angles/noise_floor.h"
#include "angles/review.h"
#include "estimation/methods.h"
#include "estimation/projector.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::rrmimo
{
namespace
{

void check_sizes(std::size_t antennas, const Observation& observation)
{
    require(!observation.z.empty(), "there are no snapshots");
    require(observation.z.size() % antennas == 0, "a snapshot needs one value per antenna");
    require(!observation.noise.known() || observation.noise.variance.size() == antennas,
            "noise_var needs one value per antenna");
    require(observation.noise.states.empty() || observation.noise.states.size() == antennas,
            "usable needs one value per antenna");
}

/// A checked copy of an observation, with zeros for the antennas that are left out.
struct Checked {
    std::vector<cf32> z;
    std::vector<float> noise_var;
    std::vector<AntennaState> states;
    std::vector<std::size_t> silent;

    Checked(std::size_t antennas, const Observation& given)
        : z(given.z.size()), noise_var(given.noise.variance.size()),
          states(antennas, AntennaState::excluded)
    {
        check_sizes(antennas, given);
        for (std::size_t at = 0; at < z.size(); at += antennas) {
            for (std::size_t i = 0; i < antennas; ++i) {
                const cf32 value = given.noise.uses(i) ? given.z[at + i] : cf32{};
                if (!std::isfinite(value.real()) || !std::isfinite(value.imag())) {
                    throw std::invalid_argument("snapshot " + std::to_string(at / antennas) +
                                                " holds NaN or infinity on antenna " +
                                                std::to_string(i));
                }
                z[at + i] = value;
                states[i] = value != cf32{} ? AntennaState::usable : states[i];
            }
        }
        for (std::size_t i = 0; i < antennas; ++i) {
            if (states[i] == AntennaState::usable && !noise_var.empty()) {
                noise_var[i] = given.noise.variance[i];
                require(std::isfinite(noise_var[i]) && noise_var[i] >= 0,
                        "noise_var must be finite and not negative");
            }
            if (states[i] != AntennaState::usable && given.noise.uses(i)) {
                silent.push_back(i);
            }
        }
        require(used() > 0, silent.empty() ? "no antenna is usable" : "the snapshots are all zero");
    }

    std::ptrdiff_t used() const { return std::ranges::count(states, AntennaState::usable); }
};

/// The stages around a method: the noise before it, and the angles after it.
Model choose_and_describe(const Geometry& geometry, Observation observation,
                          const EstimatorOptions& options)
{
    const Method& method = find_method(options);
    const auto review = [&, given = observation](Directions& found) {
        if (options.angles) {
            review_directions(geometry, given, options.use != ModelUse::window, found);
        }
    };
    if (method.is(Method::adaptive)) {
        Model model = method.choose(geometry, observation, options);
        review(model.findings);
        return model;
    }
    const NoiseFloor floor = find_noise_floor(geometry, observation);
    if (floor.certain) {
        observation.noise.variance = floor.variances;
    }
    // A given rank fixes the order, and so does a given share of a given covariance.
    const bool needs_noise = method.is(Method::uses_covariance) && !options.rank &&
                             (!options.eta || options.covariance.empty());
    Model model = least_squares_model(geometry, observation);
    const double noise_var = model.findings.noise_var;
    if (needs_noise && !observation.noise.known()) {
        model.findings.warnings.push_back(unknown_noise_warning());
    } else {
        model = method.choose(geometry, observation, options);
        model.findings.model = options.method;
        model.findings.noise_var = noise_var;
    }
    if (options.angles) {
        const Warnings earlier = std::exchange(model.findings.warnings, {});
        find_angles(geometry, observation, floor.variances, model.findings);
        review(model.findings);
        Warnings& warnings = model.findings.warnings;
        warnings.insert(warnings.begin(), earlier.begin(), earlier.end());
    }
    return model;
}

} // namespace

Model least_squares_model(const Geometry& geometry, const Observation& observation)
{
    Model model;
    double noise_sum = 0;
    for (int i = 0; i < geometry.antennas(); ++i) {
        model.align.emplace_back(observation.noise.uses(i) ? 1 : 0);
        if (observation.noise.uses(i)) {
            ++model.findings.rank;
            noise_sum += !observation.noise.known() ? unknown : observation.noise.variance[i];
        }
    }
    model.restore = model.align;
    model.findings.model = "ls";
    model.findings.noise_var = noise_sum / model.findings.rank;
    return model;
}

Warning unknown_noise_warning()
{
    return Warning{"noise_unknown", "the noise cannot be told from the channel, so this is least "
                                    "squares; give the noise variance"};
}

Warning silence_warning(const std::vector<std::size_t>& silent)
{
    constexpr std::size_t most_named = 8;
    std::string text = silent.size() == 1 ? "left out for being all zeros: antenna "
                                          : "left out for being all zeros: antennas ";
    for (std::size_t n = 0; n < std::min(silent.size(), most_named); ++n) {
        text += (n == 0 ? "" : ", ") + std::to_string(silent[n]);
    }
    if (silent.size() > most_named) {
        text += " and " + std::to_string(silent.size() - most_named) + " more";
    }
    return Warning{"antenna_zeros", text};
}

Model choose_model(const Geometry& geometry, const Observation& observation,
                   const EstimatorOptions& options)
{
    check_options(geometry, options);
    const Checked checked(geometry.antennas(), observation);
    const Observation clean{checked.z, {checked.noise_var, checked.states}};

    Model model;
    if (checked.used() > 1) {
        model = choose_and_describe(geometry, clean, options);
    } else {
        model = least_squares_model(geometry, clean);
        model.findings.warnings.push_back(
            Warning{"one_antenna", "only one antenna is usable, so there is no angle"});
    }
    if (!model.gains.empty()) {
        model.findings.rank = static_cast<int>(std::count_if(
            model.gains.begin(), model.gains.end(), [](float gain) { return gain > 0.5F; }));
    }
    if (!checked.silent.empty()) {
        model.findings.warnings.push_back(silence_warning(checked.silent));
    }
    return model;
}

Findings estimate(const Geometry& geometry, std::span<const cf32> z,
                  std::span<const double> noise_var, std::span<const AntennaState> states,
                  const EstimatorOptions& options, std::span<cf32> channel)
{
    const std::size_t antennas = geometry.antennas();
    const Observation given{z, {.states = states}};
    check_sizes(antennas, given);
    require(channel.size() == z.size(), "the output must be as long as the input");

    float peak = 0;
    for (std::size_t n = 0; n < z.size(); ++n) {
        channel[n] = given.noise.uses(n % antennas) ? z[n] : cf32{};
        peak = std::max({peak, std::abs(channel[n].real()), std::abs(channel[n].imag())});
    }
    // A power of two rounds nothing, and keeps squares inside the range of a float.
    const int exponent = std::isnormal(peak) ? std::clamp(std::ilogb(peak), -126, 126) : 0;
    const float scale = std::ldexp(1.0F, -exponent);
    const double power_scale = std::ldexp(1.0, -2 * exponent);
    for (cf32& value : channel) {
        value *= scale;
    }
    std::vector<float> scaled_noise;
    for (const double variance : noise_var) {
        // Rounding to a float must not make a bad variance good; choose_model() refuses NaN.
        const bool valid = std::isfinite(variance) && variance >= 0;
        scaled_noise.push_back(
            static_cast<float>(valid ? std::min(variance * power_scale, 1e18) : unknown));
    }
    EstimatorOptions scaled_options = options;
    scaled_options.scale = scale;
    for (cf64& value : scaled_options.covariance) {
        value *= power_scale;
    }

    Model model = choose_model(geometry, {channel, {scaled_noise, states}}, scaled_options);
    Projector(model).apply(channel, channel);
    for (cf32& value : channel) {
        value /= scale;
    }
    model.findings.noise_var /= power_scale;
    return std::move(model.findings);
}

} // namespace gr::rrmimo
