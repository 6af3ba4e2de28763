// Which users and tones are there, and at what delay and frequency.
#pragma once

#include "waveforms/single_carrier/search.h"

#include <optional>

namespace gr::rrmimo
{

/// What is remembered of a source from frame to frame.
struct Track {
    bool present = false;
    int frames = 0;         ///< in which it was measured
    int misses = 0;         ///< frames in a row with little evidence
    double evidence = 0;    ///< its running mean
    double delay = 0;       ///< in samples from the frame's start
    double drift = 0;       ///< of the delay, in samples a sample
    double frequency = 0;   ///< in cycles a sample
    double information = 0; ///< the inverse of the frequency's variance
};

/// Finds frames, and then follows each user and tone from one frame's pilots to the next.
/// `frame` arguments point to a frame's start on each antenna, and have the margin before it.
class Synchronizer
{
public:
    /// Of a user's delay, in samples a sample.
    static constexpr double max_drift = 2e-4;

    Synchronizer(const FrameFormat& format, std::size_t antennas);

    /// How many samples acquire() reads from where `frame` points.
    static int search_samples(const FrameFormat& format);

    /// Looks for a frame that starts within one period from `frame`, and returns where it does.
    std::optional<int> acquire(Rows frame);

    /// Measures the expected frame: drops who has left and admits who has come.
    void measure(Rows frame);

    /// The power that the fit of that frame leaves from a few directions, over the users' power.
    /// It is 0 unless it exceeds the noise.
    double stray_power();

    /// Moves on to the next frame, and returns how many samples later that starts.
    int advance();

    /// Whether there is a user to follow; if not, acquire() is next.
    bool locked() const;

    /// These three are in the same order.
    std::span<const Source> sources() const { return sources_; }
    std::span<const Track> tracks() const { return tracks_; }
    const PilotFit& fit() const { return fit_; }

private:
    void add(const Source& source);
    /// Removes the sources whose index satisfies `gone`, and fits the rest again.
    template <class Gone>
    void remove(Rows frame, Gone gone);
    /// Searches what the fit leaves over, and admits what holds up.
    void explore(Rows frame, bool thorough);
    bool add_proposals(bool thorough);
    void judge_presence();
    double total_noise() const;
    bool noise_has_risen();
    void shift_delays(int samples);

    FrameFormat format_;
    PilotFit fit_;
    Search wide_, near_;
    std::vector<Source> sources_;
    std::vector<Track> tracks_;
    std::vector<int> candidates_;
    std::vector<const cf32*> rows_;
    std::uint64_t searches_ = 0, frames_ = 0;
    double last_noise_ = 0;
};

} // namespace gr::rrmimo
