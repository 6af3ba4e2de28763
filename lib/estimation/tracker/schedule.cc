#include "estimation/tracker/schedule.h"

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

/// Empirical. With the default hold, it costs a user at rest one choice per 8192 frames.
constexpr int max_hold_factor = 16;
/// Until the window is full, a choice is due whenever the history has grown by this factor.
/// Empirical: a new user gets choices from 1, 4 and 10 frames, as "Held models" assumes.
constexpr int startup_growth = 4;
/// The back-off starts after `free_triggers`, and doubles up to `settled_frames`. A model that
/// lasts that long ends it. Empirical: it bounds the choices for a method whose models keep
/// failing, such as "klt" on a fading channel.
constexpr int free_triggers = 3, settled_frames = 256;
/// A user is mobile after `mobile_triggers`, and until `quiet_frames` pass without one. Triggers
/// within `debounce_frames` count as one. Empirical: the moving users in "Over 3000 frames".
constexpr int mobile_triggers = 3, quiet_frames = 2048, debounce_frames = 24;

} // namespace

bool Schedule::mobile() const
{
    return recent_triggers_ >= mobile_triggers;
}

bool Schedule::likely_moving() const
{
    return mobile() || (recent_triggers_ > 0 && since_trigger_ < settled_frames);
}

void Schedule::drop_model(bool keep_history)
{
    chosen_from_ = 0;
    valid_frames_ = keep_history ? valid_frames_ : 0;
}

bool Schedule::advance(const TestResults& tests)
{
    valid_frames_ = std::min(valid_frames_ + 1, capacity_);
    ++age_;
    ++since_trigger_;
    if (!has_model()) {
        return age_ >= options_.window_frames; // an antenna may come and go on every frame
    }
    const bool full_window = chosen_from_ >= options_.window_frames;
    // One failed frame may be the first of a jump. A choice now would mix old and new frames.
    if (tests.failure_age == 1 && tests.motion_frames == 0 && full_window && age_ > 1) {
        return false;
    }
    const bool mismatch = tests.repeated_failures || tests.cusum_alarm || tests.snr_changed;
    if (age_ >= settled_frames && !mismatch) {
        backoff_ = 0;
    }
    // A model from less than a window is expected to fail, and waits for more frames. During the
    // back-off, the frames that fail get least squares.
    const int wait = backoff_ < free_triggers ? 0 : 2 << backoff_;
    if (tests.motion_frames > 0 || (mismatch && full_window && age_ >= wait)) {
        trigger(tests);
        backoff_ += wait < settled_frames ? 1 : 0;
        return true;
    }
    if (history_has_grown()) {
        return true;
    }
    if (age_ < std::int64_t{options_.hold_frames} * hold_factor_) {
        return false;
    }
    recent_triggers_ = since_trigger_ > quiet_frames ? 0 : recent_triggers_;
    hold_factor_ = std::min(2 * hold_factor_, max_hold_factor);
    return true;
}

void Schedule::trigger(const TestResults& tests)
{
    // Drop the frames from before the change. A move is taken to be in the middle of its block.
    if (tests.motion_frames > 0) {
        valid_frames_ =
            std::min(valid_frames_, std::max(options_.window_frames, tests.motion_frames / 2));
    }
    if (tests.repeated_failures || (tests.failure_age > 0 && tests.motion_frames > 0)) {
        valid_frames_ = std::min(valid_frames_, tests.failure_age);
    }
    if (since_trigger_ >= debounce_frames) {
        recent_triggers_ =
            since_trigger_ > quiet_frames ? 1 : std::min(recent_triggers_ + 1, mobile_triggers);
        since_trigger_ = 0;
    }
    hold_factor_ = 1;
}

bool Schedule::history_has_grown() const
{
    if (chosen_from_ < options_.window_frames) {
        return valid_frames_ >= std::min(startup_growth * chosen_from_, options_.window_frames);
    }
    // The frames double, if they can double once more after that; else wait for the whole history.
    // A mobile user always waits, which saves choices in "Over 3000 frames".
    const int doubled = 2 * chosen_from_;
    const int wanted = !mobile() && 2 * doubled <= capacity_ ? doubled : capacity_;
    return chosen_from_ < capacity_ && valid_frames_ >= wanted;
}

void Schedule::chosen(bool jumped)
{
    chosen_from_ = valid_frames_;
    age_ = 0;
    // After a jump the user is as likely to be at rest as a new one. Otherwise a user who jumps
    // often would get the wide models of a mobile one, and wait out a back-off for them.
    if (jumped) {
        recent_triggers_ = 0;
        backoff_ = since_trigger_ == 0 ? std::min(backoff_, 1) : backoff_;
    }
}

} // namespace gr::rrmimo
