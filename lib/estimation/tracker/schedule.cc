#include "estimation/tracker/schedule.h"

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

constexpr int max_hold_growth = 16;
/// A model that lasts this long ends a run of alarms. It is also the longest wait for a choice.
constexpr int settled_frames = 256;
/// Alarms closer than this have one cause.
constexpr int incident_frames = 24;
constexpr int calm_frames = 2048;

} // namespace

bool Schedule::moving() const
{
    return restless() || (unrest_ > 0 && since_alarm_ < settled_frames);
}

void Schedule::drop_model(bool keep_history)
{
    chosen_from_ = 0;
    remembered_ = keep_history ? remembered_ : 0;
}

bool Schedule::advance(const Symptoms& symptoms)
{
    remembered_ = std::min(remembered_ + 1, capacity_);
    ++age_;
    ++since_alarm_;
    if (!has_model()) {
        return age_ >= options_.window_frames; // an antenna may come and go on every frame
    }
    // One failed frame may be the first of a jump. A choice now would mix old and new.
    if (symptoms.suspect == 1 && symptoms.moved == 0 && chosen_from_ >= options_.window_frames &&
        age_ > 1) {
        return false;
    }
    const bool unwell = symptoms.failing || symptoms.stale || symptoms.level_changed;
    if (age_ >= settled_frames && !unwell) {
        alarms_ = 0;
    }
    // A model from a few frames is expected to fail, and more frames are the cure. Where new
    // models keep failing too, least squares serves in between, and the choices thin out.
    const int wait = alarms_ < 3 ? 0 : std::min(settled_frames, 2 << alarms_);
    if (symptoms.moved > 0 || (unwell && chosen_from_ >= options_.window_frames && age_ >= wait)) {
        raise_alarm(symptoms);
        return true;
    }
    if (history_has_grown()) {
        return true;
    }
    if (age_ < std::int64_t{options_.hold_frames} * growth_) {
        return false;
    }
    unrest_ = since_alarm_ > calm_frames ? 0 : unrest_;
    growth_ = restless() ? 1 : std::min(2 * growth_, max_hold_growth);
    return true;
}

void Schedule::raise_alarm(const Symptoms& symptoms)
{
    const int window = options_.window_frames;
    if (symptoms.moved > 0) {
        remembered_ = std::min(remembered_, std::max(window, symptoms.moved / 2));
    }
    if (symptoms.level_changed) {
        remembered_ = std::min(remembered_, window);
    }
    if (symptoms.failing || (symptoms.suspect > 0 && symptoms.moved > 0)) {
        const int least = restless() ? window : 1;
        remembered_ = std::min(remembered_, std::clamp(symptoms.suspect, least, 3 * window));
    }
    if (since_alarm_ >= incident_frames) {
        unrest_ = since_alarm_ > calm_frames ? 1 : std::min(unrest_ + 1, 3);
        since_alarm_ = 0;
    }
    alarms_ = std::min(alarms_ + 1, 8);
    growth_ = 1;
}

bool Schedule::history_has_grown() const
{
    const int window = options_.window_frames;
    if (chosen_from_ < window) {
        return remembered_ >= std::min(4 * chosen_from_, window);
    }
    const bool step_between = !restless() && 4 * chosen_from_ <= capacity_;
    return chosen_from_ < capacity_ && remembered_ >= (step_between ? 2 * chosen_from_ : capacity_);
}

void Schedule::chosen(Shift shift)
{
    chosen_from_ = remembered_;
    age_ = 0;
    growth_ = shift == Shift::none ? growth_ : 1;
    // After a jump the user is as likely to rest as a new one.
    if (shift == Shift::jump) {
        unrest_ = 0;
        alarms_ = std::min(alarms_, since_alarm_ == 0 ? 1 : alarms_);
    }
}

} // namespace gr::rrmimo
