#include "pipeline/controller.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{

/// Frames of absence after which a user's tracker is reset. Empirical: longer than a fade.
constexpr int forget_after = 16;
/// User k's hold is longer by (k mod 16) / 128, at most 12%, so that the stream never waits for all
/// users' models at once.
constexpr int stagger_steps = 16, stagger_divisor = 128;
/// The windows of all users hold at most this many values (512 MiB). That leaves the largest array
/// with the most users 1024 frames.
constexpr std::int64_t max_window_values = std::int64_t{1} << 26;

Controller::Controller(const Geometry& geometry, FrameLayout layout,
                       const EstimatorOptions& estimator, const TrackerOptions& tracker,
                       double sample_rate)
    : geometry_(geometry), layout_(std::move(layout)), estimator_(estimator),
      tracker_options_(tracker), sample_rate_(sample_rate), absences_(layout_.users),
      antenna_states_(layout_.antennas), discarded_(layout_.grid_size()),
      losses_(layout_.antennas, sample_rate), interferers_(geometry, layout_)
{
    const auto per_frame = static_cast<std::int64_t>(layout_.grid_size() * layout_.users);
    const std::int64_t kept = tracker.window_frames * per_frame;
    require(kept <= max_window_values,
            std::string("window_frames times antennas times users") +
                (layout_.wideband() ? " times subcarriers" : "") + " is " + std::to_string(kept) +
                ", and the limit is " + std::to_string(max_window_values) + "; use a window of " +
                std::to_string(max_window_values / per_frame) + " frames or fewer");
    report_.users.resize(layout_.users);
    for (UserReport& user : report_.users) {
        user.delays = layout_.wideband() ? std::optional(DelayFindings{}) : std::nullopt;
    }
    if (!layout_.wideband()) {
        cleaner_.emplace(geometry);
    }
    set_method(estimator.method);
}

void Controller::set_method(const std::string& method, const OwnEstimator& own)
{
    EstimatorOptions estimator = method == estimator_.method ? estimator_ : EstimatorOptions{};
    estimator.method = method;
    estimator.own = own ? own : estimator.own;
    std::vector<ModelTracker> trackers;
    std::vector<WidebandTracker> wideband;
    for (std::size_t k = 0; k < layout_.users; ++k) {
        TrackerOptions staggered = tracker_options_;
        staggered.hold_frames +=
            staggered.hold_frames / stagger_divisor * static_cast<int>(k % stagger_steps);
        if (layout_.wideband()) {
            wideband.emplace_back(geometry_, layout_, estimator, staggered);
        } else {
            trackers.emplace_back(geometry_, estimator, staggered);
        }
    }
    wideband_ = std::move(wideband);
    trackers_ = std::move(trackers);
}

void Controller::release_own()
{
    estimator_ = {};
    set_method("ls");
}

bool Controller::track_flat(const FrameItem& item, std::size_t user, bool apply)
{
    ModelTracker& tracker = trackers_[user];
    Observation frame = item.measured().user(user);
    if (cleaner_ && !frame.noise.interference.values.empty() && frame.noise.known()) {
        cleaner_->clean(frame, item.channel(user));
        frame.z = item.channel(user);
    }
    const auto step = tracker.push(frame, apply ? item.channel(user) : std::span(discarded_));
    Findings& reported = report_.users[user].findings;
    if (step.new_model) {
        reported = tracker.model().findings;
    }
    // The angles follow the user between choices.
    reported.aoa_deg = tracker.model().findings.aoa_deg;
    reported.elevation_deg = tracker.model().findings.elevation_deg;
    item.users()[user].use_model = step.use_model;
    return step.new_model;
}

bool Controller::track_wideband(const FrameItem& item, std::size_t user, bool apply)
{
    WidebandTracker& tracker = wideband_[user];
    const std::span<cf32> wanted = item.channel(user);
    const auto step = tracker.push(
        item.measured().user(user), item.users()[user].delay_symbols / sample_rate_,
        apply ? std::span(discarded_) : wanted, apply ? wanted : std::span(discarded_));
    if (step.new_model) {
        report_.users[user].findings = tracker.findings();
    }
    report_.users[user].delays = tracker.delays();
    item.users()[user].use_model = step.use_model;
    item.error_var()[user] = step.error_var;
    item.timing_s()[user] = step.timing_s;
    return step.new_model;
}

UserSet Controller::update(const FrameItem& item, bool apply, const std::function<bool()>& stopping)
{
    const FrameStatus status = item.header().status;
    losses_.add(item);
    // The fused receiver finds a glitch in the payload only after this call. So such a frame's z,
    // which is valid, is used here too, and the separate blocks choose the same models.
    const bool glitched = item.header().damage.fault == FrameFault::glitch;
    if (status == FrameStatus::dropped && !glitched) {
        ++report_.dropped_frames;
        return {};
    }
    report_.locked = status != FrameStatus::empty;
    ++(report_.locked ? report_.frames : report_.empty_frames);
    if (report_.locked) {
        last_received_ = item.header();
        std::ranges::copy(item.antenna_states(), antenna_states_.begin());
    }

    UserSet renewed;
    for (std::size_t k = 0; k < layout_.users; ++k) {
        UserState& state = item.users()[k];
        UserReport& user_report = report_.users[k];
        if (!state.present) {
            user_report.state.present = user_report.state.present && !report_.locked;
            absences_[k] = std::min(absences_[k], forget_after) + 1;
            if (absences_[k] == forget_after) {
                layout_.wideband() ? wideband_[k].reset() : trackers_[k].reset();
            }
            continue;
        }
        if (renewed.any() && stopping != nullptr && stopping()) {
            state.use_model = false;
            continue;
        }
        renewed[k] =
            layout_.wideband() ? track_wideband(item, k, apply) : track_flat(item, k, apply);
        const Findings& findings = user_report.findings;
        state.aoa_deg = findings.aoa_deg;
        state.elevation = elevation_code(findings.elevation_deg);
        state.spread_deg = findings.spread_deg;
        state.rank = findings.rank;
        absences_[k] = 0;
        user_report.state = state;
        ++user_report.frames;
    }
    if (report_.locked) {
        interferers_.add(item);
    }
    if (glitched) {
        recount_as_dropped(item);
    }
    return renewed;
}

void Controller::amend(const FrameItem& item)
{
    losses_.add_glitches(item);
    if (item.header().damage.fault == FrameFault::glitch) {
        recount_as_dropped(item);
    }
}

void Controller::recount_as_dropped(const FrameItem& item)
{
    --report_.frames;
    ++report_.dropped_frames;
    for (std::size_t k = 0; k < layout_.users; ++k) {
        report_.users[k].frames -= item.users()[k].present && report_.users[k].frames > 0 ? 1 : 0;
    }
}

void Controller::warn_of_antennas(Warnings& warnings) const
{
    const std::pair<AntennaState, Warning> causes[] = {
        {AntennaState::all_zeros, Warning{"antenna_zeros", "all zeros"}},
        {AntennaState::no_signal, Warning{"antenna_no_signal", "noise, but none of the users"}}};
    for (const auto& [state, cause] : causes) {
        std::string names;
        for (std::size_t m = 0; m < layout_.antennas; ++m) {
            if (antenna_states_[m] == state) {
                names += names.empty() ? "" : ", ";
                names += std::to_string(m);
            }
        }
        if (!names.empty()) {
            warnings.push_back(
                {cause.code, "left out antenna " + names + ": it gives " + cause.text});
        }
    }
}

Report Controller::report() const
{
    Report report = report_;
    report.interferers = interferers_.find();
    losses_.warn(report.warnings);
    warn_of_antennas(report.warnings);
    for (int j = 0; j < std::min(last_received_.tone_count, max_tones); ++j) {
        report.warnings.push_back(
            Warning{"tone_removed", "removed a steady tone at " +
                                        std::to_string(std::llround(last_received_.tone_hz.at(j))) +
                                        " Hz"});
    }
    for (std::size_t k = 0; k < layout_.users; ++k) {
        for (const auto& [code, text] : report.users[k].findings.warnings) {
            report.warnings.push_back({code, "user " + std::to_string(k) + ": " + text});
        }
    }
    return report;
}

} // namespace gr::rrmimo
