// When to choose a model, and from how many of the last frames. All times are in frames.
#pragma once

#include "estimation/tracker/tracker.h"

namespace gr::rrmimo
{

/// What the tests say of the held model after a frame.
struct TestResults {
    int failure_age = 0;            ///< see ResidualTest
    bool repeated_failures = false; ///< see ResidualTest
    bool cusum_alarm = false;       ///< see ResidualTest
    int motion_frames = 0;          ///< the length of the block that showed a move, or zero
    bool snr_changed = false;
};

/// A choice is due when the history has grown, when the hold ends, or on a *trigger*: a test
/// has found a change. Triggers that follow each other quickly get an exponential back-off.
class Schedule
{
public:
    /// `capacity` is the most frames that the history holds.
    Schedule(TrackerOptions options, int capacity) : options_(options), capacity_(capacity) {}

    bool has_model() const { return chosen_from_ > 0; }
    /// How many of the last frames the next choice may use.
    int valid_frames() const { return valid_frames_; }
    /// Whether the user keeps moving out of its models.
    bool mobile() const;
    /// Whether the user is mobile, or has just caused a trigger.
    bool likely_moving() const;

    /// Gives up the model, and unless `keep_history` the frames so far.
    void drop_model(bool keep_history);

    /// Counts a frame, and says whether to choose a model on it.
    bool advance(const TestResults& tests);

    /// Records a choice. `jumped` says that the new model's angle is far from the old one's.
    void chosen(bool jumped);

private:
    void trigger(const TestResults& tests);
    bool history_has_grown() const;

    TrackerOptions options_;
    int capacity_;
    int valid_frames_ = 0;
    int chosen_from_ = 0;                ///< the frames that the held model was chosen from
    std::int64_t age_ = never;           ///< of the held model
    std::int64_t since_trigger_ = never; ///< the last that counted in recent_triggers_
    int hold_factor_ = 1;
    int backoff_ = 0;         ///< triggers in a row, each before its model had settled
    int recent_triggers_ = 0; ///< separate triggers with no quiet period between them

    static constexpr std::int64_t never = std::int64_t{1} << 40;
};

} // namespace gr::rrmimo
