// The frame on the air, version 1. docs/frame.md describes it.
#pragma once

#include "waveforms/waveform.h"

#include <algorithm>

namespace gr::rrmimo
{

/// In symbols: | silence | pilots | guard of silence | payload with phase pilots | silence |
struct FrameFormat final : Waveform {
    static constexpr int version = 1;
    static constexpr int edge = 6;      ///< silence at each end, in which the pulses die away
    static constexpr int guard = 12;    ///< keeps an early user's payload off a late one's pilots
    static constexpr int group = 24;    ///< symbols that share one phase pilot, at their middle
    static constexpr int max_delay = 4; ///< of a user, either way from the common frame start
    /// Symbols before and after a frame that the receiver looks at too.
    static constexpr int margin = 20;

    int pilot_length;
    double rolloff;
    bool synchronized;

    /// Throws std::invalid_argument, naming the cause, if these make no frame.
    FrameFormat(int user_count, int sps, int pilot_symbols, int frame_symbols,
                double excess_bandwidth, double rate, bool is_synchronized);

    int body_start() const { return edge + pilot_length + guard; }
    int body_length() const { return frame_length - edge - body_start(); }
    int phase_pilot_count() const { return (body_length() + group / 2 - 1) / group; }
    int payload_length() const override { return body_length() - phase_pilot_count(); }
    int margin_samples() const override { return margin * samples_per_symbol; }
    int pulse_reach() const override { return edge; }
    double pilot_centre() const override { return edge + (pilot_length - 1) / 2.0; }
    float pilot_gain() const override { return static_cast<float>(pilot_length); }

    // Each of these stands in the file of the class that it makes.
    std::unique_ptr<FrontEnd> front_end(int antennas) const override;
    std::unique_ptr<Modulator> modulator(int user) const override;
    std::unique_ptr<Demodulator> demodulator(int antennas) const override;

    /// Unit-modulus sequences, orthogonal between users.
    std::vector<cf32> pilots(int user) const;
    std::vector<cf32> phase_pilots(int user) const;
    /// The QPSK payload that is sent when there is no other.
    std::vector<cf32> test_pattern(int user) const;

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
