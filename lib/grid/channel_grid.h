// The channel grid: what every front end makes, and all that estimation, angle finding and
// combining know of a signal. The types here are views, and own nothing.
#pragma once

#include "core/simd/products.h"

#include <cstdint>
#include <limits>

namespace gr::rrmimo
{

/// The value of a result that could not be found.
inline constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

enum class AntennaState : std::uint8_t {
    usable,
    all_zeros,
    not_finite,
    no_signal, ///< it has noise, but receives none of the users that the others do
    excluded,  ///< by the caller
};

/// The covariance of a grid's noise over the antennas: diag(variance) plus the sum of u u^H over
/// the rows u of `interference`. Only `states` leaves an antenna out, and only an empty
/// `variance` means that the noise is unknown.
struct Noise {
    std::span<const float> variance{};      ///< per antenna; empty: unknown, but equal on all
    std::span<const AntennaState> states{}; ///< per antenna; empty: all are usable
    Rows interference{};
    /// The pilots' processing gain: the noise power of a payload symbol over that of the grid.
    float pilot_gain = 1;

    bool known() const { return !variance.empty(); }
    bool uses(std::size_t antenna) const
    {
        return states.empty() || states[antenna] == AntennaState::usable;
    }
    /// Converts a noise power of the grid to that of a payload symbol.
    double per_symbol(double power) const { return power * pilot_gain; }
};

/// One user's snapshots z = channel + noise: its subcarriers in a grid, or those of several grids.
struct Observation {
    std::span<const cf32> z; ///< snapshot after snapshot, one value per antenna
    Noise noise{};
};

/// A flat channel is a grid of one subcarrier, at the centre of the band.
inline constexpr double flat_subcarriers_hz[] = {0};

struct ChannelGrid {
    std::span<const cf32> z; ///< [user][subcarrier][antenna]
    std::size_t antennas;
    Noise noise{};
    std::span<const double> subcarriers_hz = flat_subcarriers_hz;
    std::span<const bool> has_pilot{}; ///< per subcarrier; empty: all have
    std::int64_t time = 0;             ///< on the device's clock, in samples

    std::size_t subcarriers() const { return subcarriers_hz.size(); }
    Observation user(std::size_t index) const
    {
        return {z.subspan(index * subcarriers() * antennas, subcarriers() * antennas), noise};
    }
};

} // namespace gr::rrmimo
