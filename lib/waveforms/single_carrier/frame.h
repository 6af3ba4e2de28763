// The frame on the air, version 1. docs/frame.md describes it.
#pragma once

#include "core/types.h"

#include <algorithm>
#include <span>
#include <vector>

namespace gr::rrmimo
{

/// In symbols: | silence | pilots | guard of silence | payload with phase pilots | silence |
struct FrameFormat {
    static constexpr int version = 1;
    static constexpr int edge = 6;      ///< silence at each end, in which the pulses die away
    static constexpr int guard = 12;    ///< keeps an early user's payload off a late one's pilots
    static constexpr int group = 24;    ///< symbols that share one phase pilot, at their middle
    static constexpr int max_delay = 4; ///< of a user, either way from the common frame start
    /// Symbols before and after a frame that the receiver looks at too.
    static constexpr int margin = 20;

    int users = 1;
    int samples_per_symbol = 2;
    int pilot_length = 64;
    int frame_length = 1024;
    double rolloff = 0.35;
    double sample_rate = 1e6;
    bool synchronized = false;

    /// Throws std::invalid_argument, naming the cause, if the fields make no frame.
    void check() const;
    /// As check(), and also if a frame on this many antennas is too large to hold.
    const FrameFormat& check_size(int antennas) const;

    int body_start() const { return edge + pilot_length + guard; }
    int body_length() const { return frame_length - edge - body_start(); }
    int phase_pilot_count() const { return (body_length() + group / 2 - 1) / group; }
    int payload_length() const { return body_length() - phase_pilot_count(); }
    /// The time, in symbols from the frame's start, that a user's delay and phase refer to.
    double pilot_centre() const { return edge + (pilot_length - 1) / 2.0; }

    int frame_samples() const { return frame_length * samples_per_symbol; }
    int margin_samples() const { return margin * samples_per_symbol; }
    /// A frame with the margin on both sides.
    int view_samples() const { return frame_samples() + 2 * margin_samples(); }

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

/// Builds one user's frames.
class Framer
{
public:
    Framer(const FrameFormat& format, int user);

    /// The symbols of a frame that carries `payload`, padded with zeros if that is short.
    /// They last until the next call.
    std::span<const cf32> assemble(std::span<const cf32> payload);

private:
    FrameFormat format_;
    std::vector<cf32> symbols_;
};

} // namespace gr::rrmimo
