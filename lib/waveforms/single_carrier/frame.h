// The frame on the air, version 1. docs/frame.md describes it.
#pragma once

#include "waveforms/waveform.h"

#include <algorithm>

namespace gr::rrmimo
{

/// In symbols: | silence | pilots | guard of silence | payload with phase pilots | silence |
struct FrameFormat final : Waveform {
    static constexpr int version = 1;
    static constexpr int edge = 6;      ///< silence at each end, for the pulses' tails
    static constexpr int guard = 12;    ///< keeps early users' payloads off late users' pilots
    static constexpr int group = 24;    ///< symbols per phase pilot, which is at their middle
    static constexpr int max_delay = 4; ///< of a user, either way from the common frame start
    /// Symbols before and after a frame that the receiver also reads.
    static constexpr int margin = 20;

    int pilot_length;
    double rolloff;
    bool synchronized;

    /// Throws std::invalid_argument, naming the cause, if these do not describe a valid frame.
    FrameFormat(int user_count, int sps, int pilot_symbols, int frame_symbols,
                double excess_bandwidth, double rate, bool is_synchronized);

    int body_start() const { return edge + pilot_length + guard; }
    int body_length() const { return frame_length - edge - body_start(); }
    int phase_pilot_count() const { return (body_length() + group / 2 - 1) / group; }
    /// Symbols in the window that the pilots are fitted to, which allows for any user's delay.
    std::size_t window_symbols() const { return pilot_length + 2 * max_delay; }
    std::size_t window_samples() const { return window_symbols() * samples_per_symbol; }
    /// The largest delay, in samples, at which a user's pulses stay within the margin.
    double delay_limit() const { return (margin - edge) * samples_per_symbol; }
    /// The most echoes that are fitted: more would leave the shortest pilots too few degrees of
    /// freedom.
    std::size_t max_echoes() const { return synchronized ? 0 : users + 2; }
    /// The most signals that are fitted at once.
    std::size_t max_sources() const { return users + max_echoes() + max_tones; }
    int payload_length() const override { return body_length() - phase_pilot_count(); }
    std::pair<int, int> payload_samples() const override
    {
        return {(body_start() - edge - max_delay) * samples_per_symbol,
                (frame_length + max_delay) * samples_per_symbol};
    }
    int margin_samples() const override { return margin * samples_per_symbol; }
    int pulse_reach() const override { return edge; }
    double pilot_centre() const override { return edge + (pilot_length - 1) / 2.0; }
    float pilot_gain() const override { return static_cast<float>(pilot_length); }

    // Each of these is defined in the file of the class that it constructs.
    std::unique_ptr<FrontEnd> front_end(int antennas) const override;
    std::unique_ptr<Modulator> modulator(int user) const override;
    std::unique_ptr<Demodulator> demodulator(int antennas) const override;

    /// Unit-modulus sequences, orthogonal between users.
    std::vector<cf32> pilots(int user) const;
    std::vector<cf32> phase_pilots(int user) const;

    /// Calls run(body offset, payload offset, count) for each run of payload symbols.
    template <class Run>
    void for_each_payload_run(Run run) const
    {
        int from = 0;
        for (int pilot = 0; pilot <= phase_pilot_count(); ++pilot) {
            const int to = std::min(body_length(), pilot * group + group / 2);
            run(from, from - pilot, to - from);
            from = to + 1;
        }
    }
};

} // namespace gr::rrmimo
