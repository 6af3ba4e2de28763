// What a waveform gives the rest of the receiver. The pipeline, the simulator and the blocks see a
// waveform only through these classes. None of them allocates once it is constructed, except
// during a check of the channels' health.
#pragma once

#include "core/random.h"
#include "core/stream_window.h"
#include "core/warning.h"
#include "grid/frame_item.h"
#include "health/monitor.h"

#include <memory>
#include <utility>

namespace gr::rrmimo
{

/// An antenna with no more energy than this counts as all zeros, so that its inverse stays well
/// within a float's range.
inline constexpr float zero_energy = 1e-25F;

/// Antenna streams in; one FrameItem out for each frame period, from the first lock on.
///
/// Use: offer() a chunk, call next() until it gives nothing or there is no room, then release().
/// The output depends on the samples alone, not on how they are cut into chunks.
class FrontEnd
{
public:
    virtual ~FrontEnd() = default;

    /// See StreamWindow.
    void offer(Rows chunk, std::size_t count, bool last)
    {
        window_.offer(chunk, count, last);
        arrived_ = window_.position() + static_cast<std::int64_t>(count);
    }

    /// Fills `item` for the next frame and returns its samples with the margins, or no rows if it
    /// holds no user. Returns nothing if the frame has not arrived.
    virtual std::optional<Rows> next(const FrameItem& item) = 0;

    /// Whether those samples are a copy that the next call overwrites, and not part of the chunk.
    bool samples_are_copied() const { return window_.view_is_copy(); }

    /// The first sample that next() needs, and how many it needs from there.
    virtual std::int64_t first_needed() const = 0;
    std::size_t span_needed() const { return span() + health_.lead(); }

    /// How many unconsumed samples next() waits for.
    std::int64_t samples_wanted() const
    {
        return first_needed() + static_cast<std::int64_t>(span_needed()) - window_.position();
    }

    /// How many samples of the chunk to consume. `take_all` is allowed once next() has given
    /// nothing.
    std::size_t release(bool take_all) { return window_.release(first_needed(), take_all); }

    /// Declares a gap after the last chunk, which must have been taken whole.
    virtual void skip(std::int64_t lost) = 0;

    /// Warnings that the transmitters use other link parameters. Safe from any thread.
    virtual Warnings warnings() const = 0;

    const health::Monitor& health() const { return health_; }

protected:
    FrontEnd(std::size_t antennas, std::size_t longest_span)
        : window_(antennas, longest_span + health::Monitor::max_lead),
          health_(antennas, longest_span)
    {
    }

    /// How many samples next() reads, if the antennas are in step.
    virtual std::size_t span() const = 0;

    /// Those samples, as the health check corrects them. See StreamWindow::view() for `least`.
    std::optional<Rows> checked_view(std::size_t least)
    {
        const std::size_t lead = health_.lead();
        auto samples = window_.view(first_needed(), span_needed(), least + health_.usual_lead());
        if (samples) {
            health_.watch(*samples, first_needed(), span());
        }
        if (samples && health_.lead() > lead) {
            samples = window_.view(first_needed(), span_needed(), least + health_.usual_lead());
        }
        return samples ? std::optional(health_.corrected(*samples)) : std::nullopt;
    }

    /// The position after the last sample offered, on the antennas that are on time.
    std::int64_t arrived() const
    {
        return arrived_ - static_cast<std::int64_t>(health_.usual_lead());
    }

    /// Tells the health check a received frame's noise, and marks the antennas that it left out.
    void share_health(const FrameItem& item)
    {
        health_.observe(item.noise_var());
        for (std::size_t m = 0; m < item.antenna_states().size(); ++m) {
            if (const auto fault = health_.leaves_out(m)) {
                item.antenna_states()[m] =
                    fault == health::Fault::copy ? AntennaState::excluded : AntennaState::no_signal;
            }
        }
    }

    StreamWindow window_;

private:
    health::Monitor health_;
    std::int64_t arrived_ = 0;
};

/// Makes one user's frames.
class Modulator
{
public:
    virtual ~Modulator() = default;

    /// The symbols of a frame that carries `payload`, padded with zeros if that is short.
    /// They last until the next call.
    virtual std::span<const cf32> assemble(std::span<const cf32> payload) = 0;

    /// Writes the samples of `symbols`, which have silence before and after them. Symbol 0 peaks
    /// at sample `position`, which may be fractional.
    virtual void shape(std::span<const cf32> symbols, double position, std::span<cf32> samples) = 0;
};

/// One frame's samples and combining weights in; payload symbols out. It keeps nothing from frame
/// to frame, so that frames can be shared among threads.
class Demodulator
{
public:
    virtual ~Demodulator() = default;

    /// `samples` is the frame with its margins, and `weights` has a row for each of `users`.
    /// Writes payloads[user] for each, and returns those whose input was finite.
    virtual UserSet demodulate(const FrameItem& item, Rows samples, std::span<const int> users,
                               Rows weights, MutableRows payloads) = 0;

    /// Whether that frame may hold a glitch, which is then worth searching for.
    virtual bool suspects_glitch() const { return false; }
};

/// A frame format, checked once when it is made. It never changes.
class Waveform
{
public:
    virtual ~Waveform() = default;

    int users = 1;
    int samples_per_symbol = 1;
    int frame_length = 0; ///< in symbols; to a Modulator, each sample of OFDM is a symbol
    double sample_rate = 1;
    std::vector<double> subcarriers_hz{0};
    /// Those that payload symbols take in turn, as indices; empty if there is only one.
    std::vector<int> payload_subcarriers;

    virtual int payload_length() const = 0;
    /// The samples that the pilots' fit does not cover, [first, second) from the frame's start.
    virtual std::pair<int, int> payload_samples() const { return {0, frame_samples()}; }
    /// Samples before and after a frame that the receiver reads too.
    virtual int margin_samples() const = 0;
    /// Symbols on each side of a sample that Modulator::shape() reads.
    virtual int pulse_reach() const = 0;
    /// The time, in symbols from the frame's start, that a user's delay and phase refer to.
    virtual double pilot_centre() const = 0;
    /// See Noise.
    virtual float pilot_gain() const = 0;

    virtual std::unique_ptr<FrontEnd> front_end(int antennas) const = 0;
    virtual std::unique_ptr<Modulator> modulator(int user) const = 0;
    virtual std::unique_ptr<Demodulator> demodulator(int antennas) const = 0;

    int frame_samples() const { return frame_length * samples_per_symbol; }
    /// A frame with the margin on both sides.
    int view_samples() const { return frame_samples() + 2 * margin_samples(); }

    /// Throws std::invalid_argument unless the link has this user.
    void check_user(int user) const
    {
        require(user >= 0 && user < users, "user must be from 0 to " + std::to_string(users - 1) +
                                               ", not " + std::to_string(user));
    }

    /// The QPSK payload that is sent when there is no other.
    std::vector<cf32> test_pattern(int user) const
    {
        constexpr std::uint64_t seed = 2000; // it is on the air, and must never change
        check_user(user);
        return Random(seed + user).qpsk(payload_length());
    }

    /// Of the frame item. Throws std::invalid_argument if a frame on this many antennas is too
    /// large to hold, or they cannot serve the users.
    FrameLayout layout(int antennas) const
    {
        constexpr std::int64_t most = std::int64_t{1} << 26; // 512 MiB
        const std::int64_t samples = std::int64_t{antennas} * frame_samples();
        require(samples <= most, "a frame would hold " + std::to_string(samples) +
                                     " samples over all antennas, and the limit is " +
                                     std::to_string(most) + "; shorten frame_length");
        return {antennas, users, pilot_gain(), subcarriers_hz};
    }
};

} // namespace gr::rrmimo
