// Measures one OFDM frame where it is expected, and follows its users from frame to frame.
#pragma once

#include "waveforms/ofdm/bursts.h"
#include "waveforms/ofdm/dc_offset.h"
#include "waveforms/ofdm/pilots.h"
#include "waveforms/ofdm/silence.h"
#include "waveforms/ofdm/timing.h"
#include "waveforms/ofdm/track.h"

namespace gr::rrmimo::ofdm
{

/// Allocates nothing once constructed.
class Synchronizer
{
public:
    Synchronizer(const Format& format, const FrameLayout& layout);

    /// The next frame is one that the search has found, at this carrier offset.
    void acquire(double frequency);

    /// Fills the item's users, z and noise, and returns by how much the frame's start has moved, at
    /// most fft_size either way. Returns nothing if there is no user.
    /// `frame` points to the expected start. `whole_before` says that the symbol before it exists.
    std::optional<int> measure(Rows frame, bool whole_before, const FrameItem& item);

    /// Whether samples were lost or inserted in that frame, so that its silence is out of place.
    bool slipped(const FrameItem& item) { return pilots_.silence_is_broken(item); }

    /// Moves on to the next frame, and returns how many samples later that starts.
    int advance();

    Warnings warnings() const { return timing_.warnings(); }

private:
    void add_silence(bool whole_before, const FrameItem& item);
    /// Sets the item's users from `matches`, and returns whether there is any.
    bool detect(std::span<const Pilots::Match> matches, const FrameItem& item) const;
    /// Updates frequencies_, and returns whether they have changed enough to matter.
    bool retune(std::span<const Pilots::Match> matches, const FrameItem& item);
    /// The same for drift_, which was `before` at the start of this frame.
    bool retime(const Measured& before);
    /// Sets profiles_.
    Timing::Shift measure_delays(const FrameItem& item);
    void commit(int moved, const Measured& before, const FrameItem& item);
    void check_prefix(const FrameItem& item);

    Format format_;
    DcOffset dc_offset_;
    Pilots pilots_;
    Silence silence_;
    BurstFinder bursts_;
    Timing timing_;
    std::vector<Track> tracks_;
    std::vector<double> frequencies_; ///< of the frame that is being measured
    std::vector<Timing::Profile> profiles_;
    std::vector<const cf32*> rows_;
    double frequency_ = 0; ///< this and the drift are what the users share
    Measured drift_, measured_drift_;
    double carry_ = 0; ///< the part of a sample by which the frames have drifted
    int shift_ = 0;    ///< of the next frame's window
    bool acquiring_ = false, took_own_silence_ = false;
};

} // namespace gr::rrmimo::ofdm
