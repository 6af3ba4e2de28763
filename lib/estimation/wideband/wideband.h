// The slow path for wideband channels: chooses a model over delay and angle from a few channel
// grids of one user. docs/wideband.md describes the method.
#pragma once

#include "angles/angles.h"
#include "estimation/wideband/model.h"
#include "estimation/wideband/path_estimate.h"

namespace gr::rrmimo
{

/// The default comes first.
inline constexpr std::array wideband_methods{"auto", "dct", "ls"};

/// One user's part of some channel grids, which all have the same pilots.
struct WidebandObservation {
    std::span<const cf32> z;                ///< [snapshot][subcarrier][antenna]
    std::span<const double> subcarriers_hz; ///< distinct, in any order
    std::span<const bool> has_pilot{};      ///< per subcarrier; empty: all have
    std::span<const double> noise_var{};    ///< per antenna; empty: unknown
    std::span<const AntennaState> states{}; ///< per antenna; empty: all are usable
};

/// What is not known is NaN. The directions are those of the strongest path's cluster.
struct WidebandFindings : Directions {
    std::string model;
    double error_var = unknown; ///< predicted; the mean over the subcarriers and usable antennas
    std::vector<double> subcarrier_error_var;
    double snr_db = unknown;
    double delay_s = unknown; ///< the mean, by power
    double delay_spread_s = unknown;
    std::vector<PathEstimate> paths; ///< earliest first
    /// How much later each snapshot is than the model and the paths. Their mean is zero.
    std::vector<double> timing_s;
};

struct WidebandChoice {
    WidebandModel model;
    WidebandFindings findings;
};

/// A model for later grids, each on its own. Throws std::invalid_argument, naming the cause, for an
/// unknown method, sizes that do not agree, and pilots that are not finite or are all zero.
WidebandChoice choose_wideband_model(const Geometry& geometry,
                                     const WidebandObservation& observation,
                                     const std::string& method);

/// Chooses a model and applies it to the observation's own snapshots, which it pools if the channel
/// stays the same. Throws as choose_wideband_model() does. `channel` must not overlap them.
WidebandFindings estimate_wideband(const Geometry& geometry, const WidebandObservation& observation,
                                   const std::string& method, std::span<cf32> channel);

} // namespace gr::rrmimo
