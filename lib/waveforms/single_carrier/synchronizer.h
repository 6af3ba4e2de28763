// Detects users, their echoes and tones, and tracks their delays and frequencies.
#pragma once

#include "waveforms/single_carrier/paths.h"
#include "waveforms/single_carrier/search.h"

#include <optional>

namespace gr::rrmimo
{

/// Acquires frames, and then tracks each user and tone from one frame's pilots to the next.
/// `frame` arguments point to a frame's start on each antenna, and have the margin before it.
class Synchronizer
{
public:
    Synchronizer(const FrameFormat& format, std::size_t antennas);

    /// How many samples acquire() reads from where `frame` points.
    static int search_samples(const FrameFormat& format);

    /// Looks for a frame that starts within one period from `frame`, and returns where it does.
    std::optional<int> acquire(Rows frame);

    /// Measures the expected frame: drops sources that have gone, and adds new ones.
    void measure(Rows frame);

    /// The directional power in that frame's residual, relative to the users' power. It is 0 unless
    /// it exceeds the noise.
    double unexplained_power();

    /// Moves on to the next frame, and returns how many samples later that starts.
    int advance();

    /// Gives up all sources, unless the link is synchronized.
    void unlock();

    /// Whether there is a user to track; if not, acquire() is next.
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
    /// Calls `add_some` until it adds no source that passes both the detection test and `keep`.
    template <class Add, class Keep>
    void search(Rows frame, Add add_some, Keep keep);
    /// Searches the fit's residual for new users and tones.
    void search_residual(Rows frame, bool exhaustive);
    bool add_candidates(bool exhaustive);
    /// Drops the sources that have gone, and adds new ones.
    void follow_sources(Rows frame);
    void update_presence();
    /// Searches the residual for the users' own pilots, and fits what it finds as echoes.
    void search_echoes(Rows frame);
    bool add_echo_candidates();
    void shift_delays(int samples);

    FrameFormat format_;
    PilotFit fit_;
    Search acquisition_search_, residual_search_;
    std::vector<Source> sources_;
    std::vector<Track> tracks_;
    std::vector<int> sought_users_;
    std::vector<const cf32*> rows_;
    std::uint64_t searches_ = 0, frames_ = 0;
    double last_noise_ = 0;
    std::size_t last_rank_ = 0; ///< of the interference
    double frequency_ = 0;      ///< a user's, kept for when all have gone
};

} // namespace gr::rrmimo
