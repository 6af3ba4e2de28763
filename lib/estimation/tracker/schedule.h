// When to choose a model, and from how many of the last frames. All counts are of frames.
#pragma once

#include "estimation/tracker/tracker.h"

namespace gr::rrmimo
{

/// What the tests say of the held model after a frame.
struct Symptoms {
    int suspect = 0;      ///< frames since the first of its recent failures
    bool failing = false; ///< they are too many for chance
    int moved = 0;        ///< frames over which the user was found elsewhere
    bool stale = false;   ///< it has become a little worse
    bool level_changed = false;
};

class Schedule
{
public:
    /// `capacity` is the most frames that the history holds.
    Schedule(TrackerOptions options, int capacity) : options_(options), capacity_(capacity) {}

    bool has_model() const { return chosen_from_ > 0; }
    /// How many of the last frames the next choice may use.
    int remembered() const { return remembered_; }
    /// Whether the user keeps outrunning its models.
    bool restless() const { return unrest_ >= 3; }
    /// Whether it is likely to be on the move: it is restless, or has lately outrun one.
    bool moving() const;

    /// Gives up the model, and unless `keep_history` the frames so far.
    void drop_model(bool keep_history);

    /// Counts a frame, and says whether to choose on it.
    bool advance(const Symptoms& symptoms);

    /// How far the angle went from one model to the next.
    enum class Shift { none, small, jump };
    void chosen(Shift shift);

private:
    void raise_alarm(const Symptoms& symptoms);
    bool history_has_grown() const;

    TrackerOptions options_;
    int capacity_;
    int remembered_ = 0;
    int chosen_from_ = 0;
    std::int64_t age_ = never;         ///< of the last choice
    std::int64_t since_alarm_ = never; ///< that counted as unrest
    int growth_ = 1;                   ///< of the hold
    int alarms_ = 0;                   ///< in a row, each before its model had settled
    int unrest_ = 0;                   ///< separate alarms with no long calm between them

    static constexpr std::int64_t never = std::int64_t{1} << 40;
};

} // namespace gr::rrmimo
