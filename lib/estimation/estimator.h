// The slow path: chooses a user's model from a window of snapshots.
#pragma once

#include "core/geometry.h"
#include "estimation/model.h"

#include <cstdint>
#include <optional>
#include <span>

namespace gr::rrmimo
{

/// Which snapshots a model is to serve. A learned subspace fits its own better than later ones.
enum class ModelUse {
    window,      ///< those that it is chosen from
    hold,        ///< later ones
    hold_moving, ///< later ones, of a user who keeps moving
};

/// Python's `Estimator` describes each option.
struct EstimatorOptions {
    std::string method = "auto";
    std::optional<int> rank;
    std::optional<double> eta;
    bool lpm = true;
    std::optional<double> aoa_deg;
    std::vector<cf64> covariance; ///< of the channel, row after row; empty if it is not known
    std::string search = "imod";
    std::uint32_t seed = 0;
    ModelUse use = ModelUse::window; ///< set by ModelTracker; only "auto" reads it
};

/// Snapshots z = channel + noise of one user.
struct Observation {
    std::span<const cf32> z; ///< snapshot after snapshot, one value an antenna
    /// Variance of z's noise for each antenna. Empty: not known, but the same on all.
    std::span<const float> noise_var;
    /// Non-zero for each antenna that is to be used. Empty: all are.
    std::span<const std::uint8_t> usable;

    bool uses(std::size_t antenna) const { return usable.empty() || usable[antenna] != 0; }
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

/// Chooses a model from `z` and applies it to `z`, at any scale that a float can hold.
/// Throws as choose_model() does. `channel` must not overlap `z`.
Findings estimate(const Geometry& geometry, std::span<const cf32> z,
                  std::span<const double> noise_var, std::span<const std::uint8_t> usable,
                  const EstimatorOptions& options, std::span<cf32> channel);

} // namespace gr::rrmimo
