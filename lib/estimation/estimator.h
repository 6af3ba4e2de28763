// The slow path: chooses a user's model from a window of snapshots.
#pragma once

#include "core/geometry.h"
#include "estimation/model.h"

#include <functional>
#include <optional>

namespace gr::rrmimo
{

/// Which snapshots a model is to serve. A learned subspace fits its own better than later ones.
enum class ModelUse {
    window,      ///< those that it is chosen from
    hold,        ///< later ones
    hold_moving, ///< later ones, of a user who keeps moving
};

/// A researcher's own way to choose a model. The observation is checked, with zeros on the antennas
/// that are left out. It is the caller's data times `scale`, and `noise_var` is its mean noise
/// variance, or NaN. Whatever it throws, except std::invalid_argument, ends a live receiver.
using OwnEstimator = std::function<Model(const Observation&, double noise_var, double scale)>;

/// Python's `Estimator` describes each option.
struct EstimatorOptions {
    std::string method = "auto";
    OwnEstimator own; ///< if it is set, `method` is only its name
    std::optional<int> rank;
    std::optional<double> eta;
    bool lpm = true;
    std::optional<double> aoa_deg;
    std::optional<double> elevation_deg;
    std::vector<cf64> covariance; ///< of the channel, row after row; empty if it is not known
    std::string search = "imod";
    std::uint32_t seed = 0;
    bool angles = true;
    ModelUse use = ModelUse::window; ///< set by ModelTracker; "auto" and the angles read it
    double scale = 1;                ///< set by estimate(); only `own` reads it
};

/// Throws std::invalid_argument, naming the cause, for an unknown method, or options that do
/// not fit the method, each other or the array.
void check_options(const Geometry& geometry, const EstimatorOptions& options);

/// Throws std::invalid_argument, naming the cause, as check_options() does, and for snapshots
/// that are not finite or are all zero. Unusable antennas may hold anything. An antenna that is
/// zero in every snapshot is left out, with a warning.
Model choose_model(const Geometry& geometry, const Observation& observation,
                   const EstimatorOptions& options);

/// Keeps the usable antennas as they are. It reads no snapshot, and so finds no angle.
Model least_squares_model(const Geometry& geometry, const Observation& observation);

/// Goes with that model where a method needs a noise variance that cannot be had.
Warning unknown_noise_warning();
/// Names antennas that were left out for being all zeros.
Warning silence_warning(const std::vector<std::size_t>& silent);

/// Chooses a model from `z` and applies it to `z`, at any scale that a float can hold.
/// Throws as choose_model() does. `channel` must not overlap `z`.
Findings estimate(const Geometry& geometry, std::span<const cf32> z,
                  std::span<const double> noise_var, std::span<const AntennaState> states,
                  const EstimatorOptions& options, std::span<cf32> channel);

} // namespace gr::rrmimo
