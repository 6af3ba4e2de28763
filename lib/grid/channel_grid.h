// The channel grid: what every front end makes, and all that estimation, angle finding and
// combining know of a signal. The types here are views, and own nothing.
#pragma once

#include "core/simd/products.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>

namespace gr::rrmimo
{

/// The value of a result that could not be found.
inline constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

/// For an angle or an offset that counts as zero while it is not known.
inline double or_zero(double value)
{
    return std::isfinite(value) ? value : 0;
}

enum class AntennaState : std::uint8_t {
    usable,
    all_zeros,
    not_finite,
    no_signal, ///< it has noise, but receives none of the users that the others do
    excluded,  ///< by the caller
};

/// The directional part of a covariance over the antennas: the sum of u u^H over a few rows u.
/// Each band of `band_width` neighbouring subcarriers has rows of its own.
struct Interference {
    /// [band][row][antenna]. The rows that a band does not need come last, and are zeros.
    std::span<const cf32> values{};
    std::size_t antennas = 1, most_rows = 0;
    std::size_t band_width = std::numeric_limits<std::size_t>::max();

    /// The rows that are in use at a subcarrier, one after the other.
    std::span<const cf32> at(std::size_t subcarrier) const
    {
        if (values.empty()) {
            return {};
        }
        const auto band = values.subspan(subcarrier / band_width * most_rows * antennas);
        std::size_t rows = 0;
        while (rows < most_rows && simd::energy(&band[rows * antennas], antennas) > 0) {
            ++rows;
        }
        return band.first(rows * antennas);
    }

    /// The sum over those rows and the antennas.
    float power(std::size_t subcarrier) const
    {
        const auto rows = at(subcarrier);
        return simd::energy(rows.data(), rows.size());
    }

    /// Of a few subcarriers across the band, the one with the median power.
    std::size_t typical_subcarrier(std::size_t subcarriers) const
    {
        std::array<std::size_t, 9> probes{};
        for (std::size_t i = 0; i < probes.size(); ++i) {
            probes[i] = (2 * i + 1) * subcarriers / (2 * probes.size());
        }
        std::ranges::sort(probes, {}, [&](std::size_t subcarrier) { return power(subcarrier); });
        return probes[probes.size() / 2];
    }
};

/// The covariance of a grid's noise over the antennas: diag(variance) plus the interference. Only
/// `states` leaves an antenna out, and only an empty `variance` means that the noise is unknown.
struct Noise {
    std::span<const float> variance{};      ///< per antenna; empty: unknown, but equal on all
    std::span<const AntennaState> states{}; ///< per antenna; empty: all are usable
    Interference interference{};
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
    /// Per user: the mean square error of z, where that is an estimate. Empty: it is not known.
    std::span<const float> error_var{};

    std::size_t subcarriers() const { return subcarriers_hz.size(); }
    Observation user(std::size_t index) const
    {
        return {z.subspan(index * subcarriers() * antennas, subcarriers() * antennas), noise};
    }
};

} // namespace gr::rrmimo
