// Measures each receive channel against a signal that all of them receive.
#pragma once

#include "core/simd/products.h"

#include <span>
#include <vector>

namespace gr::rrmimo
{

enum class Health {
    good,
    weak,       ///< 10 to 30 dB below the median channel
    clipping,   ///< its samples pile up at a limit
    dead,       ///< zeros, NaN, or far less power than the others and none of their signal
    incoherent, ///< as much power as the others, but little of their signal
    mirrored,   ///< the conjugate of their signal: I and Q are swapped
    copied      ///< another channel's samples, noise and all
};

/// A channel turns s(t) into gain exp(j phase) s(t - delay). The gain is relative to the median
/// channel; phase (at the centre of the band) and delay are relative to the first usable one.
struct ChannelError {
    Health health = Health::good;
    double gain_db = 0;
    double phase_deg = 0;
    double delay_samples = 0;
    double snr_db = 0;       ///< of the reference signal, over the whole sampled band
    std::size_t copy_of = 0; ///< that other channel, if this one is Health::copied

    bool usable() const { return health < Health::dead; }
};

struct Measurement {
    /// False if fewer than two channels, or fewer than half the live ones, share a signal. Then
    /// only Health::dead means anything.
    bool found = false;
    /// False if the signal is too narrow to show delays, which are then zero.
    bool wideband = false;
    std::vector<ChannelError> channels;

    /// If found: the response that was expected, the reference's RMS bandwidth in cycles per
    /// sample, and the share of each channel's power that was removed as spurs.
    std::vector<cf32> response = {};
    double width = 0;
    std::vector<double> spur_shares = {};

    /// The channels that changed, and the first sample used; see measure_steady_channels().
    std::vector<std::size_t> unsteady = {};
    std::size_t first_sample = 0;
};

inline constexpr std::size_t min_reference_samples = 1024;
inline constexpr std::size_t max_reference_samples = 1 << 20;

/// `response` is what perfect channels would show: ones from a splitter, or a steering vector.
/// Delays are found up to length / 8 samples; those indistinguishable from an integer are
/// rounded. DC offsets, and steady spurs beside a wideband signal, are excluded.
/// Never throws because of the samples: with too few, `found` is false.
Measurement measure_channels(Rows in, std::size_t length, std::span<const cf32> response);

} // namespace gr::rrmimo
