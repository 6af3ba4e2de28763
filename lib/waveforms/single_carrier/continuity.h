// Detects samples that were lost, inserted or zeroed with no tag to say so.
#pragma once

#include "spatial/weights.h"
#include "waveforms/single_carrier/demodulator.h"
#include "waveforms/single_carrier/synchronizer.h"
#include "waveforms/single_carrier/user_beam.h"
#include "waveforms/single_carrier/zero_runs.h"

namespace gr::rrmimo
{

/// A frame is whole if the next frame's pilots come on time, which costs nothing to test, as they
/// are measured anyway. If they do not, as at the end of a burst, its phase pilots and its closing
/// silence decide. Nothing here depends on the payload, and nothing allocates once constructed.
///
/// For each frame: begin(), then Synchronizer::advance() and expect(), then check().
/// `view` arguments are the frame's samples with their margins.
class Continuity
{
public:
    Continuity(const FrameFormat& format, std::size_t antennas);

    /// Notes the frame that `synchronizer` has measured.
    void begin(const Synchronizer& synchronizer);
    /// Notes where `synchronizer` expects the next frame's users.
    void expect(const Synchronizer& synchronizer);

    /// The fault of the frame in `item`, of which `arrived` samples exist. `next` has measured the
    /// next frame, or is null if that has not arrived. With `user_cut`, `item` loses those users.
    /// `interferers` are the rows of those that may send after it.
    FrameFault check(const FrameItem& item, Rows view, std::int64_t arrived,
                     const Synchronizer* next, std::span<const cf32> interferers);

    /// Whether check() saw any of the frame's users in the next frame.
    bool found_next() const;

    /// What `count` samples from `first` show, in a period in which no pilots were found: `zeros`,
    /// `no_pilots` if they have the power of the last whole frame's users, or `none`.
    FrameFault check_unframed(Rows samples, int first, int count) const;

private:
    enum class Timing { on_time, slipped, moved, gone };

    struct User {
        double power = 0;
        double disturbance = 0;         ///< Source::disturbance times the total noise
        double earlier_disturbance = 0; ///< in the last whole frame; 0 if there is none
        double expected_delay = 0;
        int timed_frames = 0;
        double jitter = 0; ///< the running mean of the squared timing error, in samples^2
        Timing timing = Timing::gone;
    };

    /// Powers per sample, summed over the usable antennas.
    struct Powers {
        double noise = 0, tones = 0, users = 0;
        double residual = 0; ///< the noise and the interference
    };

    UsableRows usable(Rows samples) const { return {samples, states_}; }
    Timing timing_of(int user, const Synchronizer& next);
    /// Whether the user's pilots fit far worse than those of the last whole frame.
    bool is_disturbed(const User& user) const;
    /// Whether `count` samples from `first` have the power of the users, and not of noise or an
    /// interferer alone.
    bool holds_users(const Powers& powers, Rows samples, int first, int count) const;
    /// Whether the user's phase pilots or closing silence are not where they belong.
    bool is_broken(const FrameItem& item, Rows view, std::int64_t arrived, int user);
    /// The noise and interference that `weights` are expected to leave on a symbol of `user`.
    double expected_error(const FrameItem& item, int user, const cf32* weights) const;

    FrameFormat format_;
    WeightSolver solver_;
    MatchedFilterReceiver receiver_;
    UserBeam beam_;
    std::vector<std::vector<cf32>> pilots_, phase_pilots_;
    std::vector<cf32> received_;
    std::vector<User> users_;
    std::vector<int> present_;
    std::vector<AntennaState> states_;
    std::vector<cf32> echoes_; ///< [echo][antenna]
    Powers powers_, whole_powers_;
    bool zeros_are_silence_ = false; ///< as the last whole frame showed
    bool slipped_ = false;           ///< the last frame's fault was a slip
    bool signal_follows_ = false;    ///< where the next frame's pilots are missing
};

} // namespace gr::rrmimo
