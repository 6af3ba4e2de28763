#include "waveforms/single_carrier/synchronizer.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::rrmimo
{
namespace
{

// Evidence, as Gaussian sigmas. A search tries some 1e5 places a frame, so what it finds must
// pass 1e-13. At a known place far less will do, and a weak user gets the benefit of the doubt.
constexpr double found_sigmas = 7.3;
constexpr double sure_sigmas = 4.5;
constexpr double plausible_sigmas = 2;
constexpr int max_misses = 3;

// In cycles a symbol: the receiver's offset and a user's own, and that between two users.
constexpr double common_offset = 0.033;
constexpr double mutual_offset = 0.0045;

constexpr int users_a_search = 8;
constexpr std::uint64_t thorough_interval = 4; // searches
constexpr std::uint64_t tone_interval = 128;   // frames

/// Half of what a user who can just be admitted scores.
float least_score(const FrameFormat& format)
{
    return 16.0F / static_cast<float>(format.samples_per_symbol);
}

int pilot_span(const FrameFormat& format)
{
    return (format.pilot_length + 2 * FrameFormat::edge) * format.samples_per_symbol;
}

/// How far from the others' middle a user may be, in samples.
int delay_reach(const FrameFormat& format)
{
    return (2 * FrameFormat::max_delay + 1) * format.samples_per_symbol;
}

void update(Track& track, const Source& source, int frame_samples)
{
    ++track.frames;
    track.evidence += (source.evidence - track.evidence) / std::min(track.frames, 8);
    if (source.frequency_var == 0) { // a synchronized link
        return;
    }
    const double delay = source.delay + source.delay_step;
    if (track.frames > 1) {
        const double error = (delay - track.delay) / frame_samples;
        track.drift = std::clamp(track.drift + error / std::min(track.frames - 1, 16),
                                 -Synchronizer::max_drift, Synchronizer::max_drift);
    }
    track.delay = delay;

    const double surprise = source.frequency + source.frequency_step - track.frequency;
    const bool jumped = track.frames == 1 ||
                        surprise * surprise > 25 * (source.frequency_var + 1 / track.information);
    track.information = (jumped ? 0 : track.information * 63 / 64) + 1 / source.frequency_var;
    track.frequency += surprise / (source.frequency_var * track.information);
}

} // namespace

Synchronizer::Synchronizer(const FrameFormat& format, std::size_t antennas)
    : format_(format), fit_(format, antennas),
      wide_(format, antennas, format.margin_samples() + format.frame_samples() + pilot_span(format),
            0),
      near_(format, antennas, fit_.window_length(), 2 * delay_reach(format)), rows_(antennas)
{
    sources_.reserve(format.users + max_tones);
    tracks_.reserve(format.users + max_tones);
    candidates_.reserve(format.users);
    for (int user = 0; format.synchronized && user < format.users; ++user) {
        add({.user = user});
        tracks_.back().present = false;
    }
}

int Synchronizer::search_samples(const FrameFormat& format)
{
    return format.frame_samples() + pilot_span(format) + format.margin_samples();
}

bool Synchronizer::locked() const
{
    return std::any_of(sources_.begin(), sources_.end(),
                       [](const auto& s) { return !s.is_tone(); });
}

void Synchronizer::add(const Source& source)
{
    // All users' clocks are alike, so a newcomer starts from the first one's drift.
    const double drift = tracks_.empty() || source.is_tone() ? 0 : tracks_[0].drift;
    sources_.push_back(source);
    tracks_.push_back({.present = true, .drift = drift});
}

template <class Gone>
void Synchronizer::remove(Rows frame, Gone gone)
{
    const std::size_t before = sources_.size();
    for (std::size_t i = before; i-- > 0;) {
        if (gone(i)) {
            sources_.erase(sources_.begin() + i);
            tracks_.erase(tracks_.begin() + i);
        }
    }
    if (sources_.size() < before) {
        fit_.converge(frame, sources_);
    }
}

bool Synchronizer::add_proposals(bool thorough)
{
    candidates_.clear();
    double frequency = 0;
    int users = 0;
    for (int user = 0; user < format_.users; ++user) {
        const auto known = std::find_if(sources_.begin(), sources_.end(),
                                        [&](const Source& source) { return source.user == user; });
        if (known == sources_.end()) {
            candidates_.push_back(user);
        } else {
            frequency += (known->frequency - frequency) / ++users;
        }
    }
    const int reach = delay_reach(format_);
    const int earliest = static_cast<int>(std::lround(delay_centre(sources_))) - reach;
    const Search::Range range{earliest - fit_.window_start(), 2 * reach + 1, frequency,
                              mutual_offset};

    const std::size_t before = sources_.size();
    for (auto [source, score] : near_.propose(fit_.residual(), candidates_, range, thorough)) {
        if (source.is_tone()) {
            const auto same = [&, at = source.frequency](const Source& other) {
                return other.is_tone() &&
                       std::abs(std::remainder(other.frequency - at, 1.0)) * fit_.window_length() <
                           1;
            };
            if (before - users < max_tones &&
                std::none_of(sources_.begin(), sources_.end(), same)) {
                add(source);
            }
        } else {
            source.delay += fit_.window_start();
            if (score > least_score(format_) && std::abs(source.delay) <= fit_.delay_limit()) {
                add(source);
            }
        }
    }
    return sources_.size() > before;
}

void Synchronizer::explore(Rows frame, bool thorough)
{
    for (std::size_t known = sources_.size(); add_proposals(thorough); known = sources_.size()) {
        fit_.converge(frame, sources_);
        const double needed = fit_.threshold(found_sigmas);
        remove(frame,
               [&](std::size_t i) { return i >= known && !(sources_[i].evidence > needed); });
        if (sources_.size() == known) {
            return;
        }
    }
}

std::optional<int> Synchronizer::acquire(Rows frame)
{
    const int margin = format_.margin_samples();
    const auto point_at = [&](int offset) {
        std::transform(frame.begin(), frame.end(), rows_.begin(),
                       [&](const cf32* row) { return row + offset; });
        return Rows(rows_);
    };
    sources_.clear();
    tracks_.clear();
    candidates_.clear();
    // Any one user gives the frame's place, so many users take turns.
    const std::uint64_t turn = searches_ + searches_ / thorough_interval;
    for (int i = 0; i < std::min(format_.users, users_a_search); ++i) {
        candidates_.push_back(static_cast<int>((turn * users_a_search + i) % format_.users));
    }
    const Search::Range range{margin - delay_reach(format_) / 2, format_.frame_samples(), 0,
                              common_offset};
    Search::Proposal best{.source = {}, .score = least_score(format_)};
    const bool thorough = searches_++ % thorough_interval == 0;
    for (const auto& proposal : wide_.propose(point_at(-margin), candidates_, range, thorough)) {
        if (!proposal.source.is_tone() && proposal.score > best.score) {
            best = proposal;
        }
    }
    if (best.source.is_tone()) {
        return std::nullopt;
    }

    const int start = std::max(0, static_cast<int>(best.source.delay) - margin);
    best.source.delay -= margin + start;
    add(best.source);
    const Rows found = point_at(start);
    // A strong tone would lead the first steps astray, so it is sought before they are taken.
    fit_.solve(found, sources_);
    explore(found, true);
    fit_.converge(found, sources_);
    explore(found, true);
    const double needed = fit_.threshold(found_sigmas);
    remove(found, [&](std::size_t i) { return !(sources_[i].evidence > needed); });
    if (!locked()) {
        return std::nullopt;
    }
    const int shift = std::max(-start, static_cast<int>(std::lround(delay_centre(sources_))));
    shift_delays(shift);
    return start + shift;
}

void Synchronizer::judge_presence()
{
    const double sure = fit_.threshold(sure_sigmas);
    for (std::size_t i = 0; i < sources_.size(); ++i) {
        Track& track = tracks_[i];
        const double evidence = sources_[i].evidence;
        if (evidence > sure) {
            track.present = true;
            track.misses = 0;
        } else if (track.present) {
            track.misses = evidence > fit_.threshold(plausible_sigmas) ? 0 : track.misses + 1;
            const bool was_strong = track.evidence > 4 * sure || sources_[i].is_tone();
            if (was_strong || track.misses > max_misses || !(evidence > 0)) {
                track = {};
            }
        }
    }
}

double Synchronizer::total_noise() const
{
    return std::accumulate(fit_.noise_var().begin(), fit_.noise_var().end(), 0.0);
}

bool Synchronizer::noise_has_risen()
{
    const double noise = total_noise();
    return std::exchange(last_noise_, noise) * 1.5 < noise;
}

void Synchronizer::measure(Rows frame)
{
    fit_.converge(frame, sources_);
    if (!format_.synchronized) {
        // A newcomer's pilots disturb everyone's evidence, so it is sought first.
        const auto users = std::count_if(sources_.begin(), sources_.end(),
                                         [](const Source& source) { return !source.is_tone(); });
        const bool due = noise_has_risen() || frames_ % tone_interval == 0;
        if (due || users < format_.users) {
            explore(frame, due || frames_ % thorough_interval == 0);
        }
    }
    ++frames_;
    judge_presence();
    if (!format_.synchronized) {
        const std::size_t before = sources_.size();
        remove(frame, [&](std::size_t i) { return !tracks_[i].present; });
        if (sources_.size() < before && locked()) {
            explore(frame, true); // it may only have moved
        }
    }
    for (std::size_t i = 0; i < sources_.size(); ++i) {
        if (tracks_[i].present && (tracks_[i].misses == 0 || tracks_[i].frames == 0)) {
            update(tracks_[i], sources_[i], format_.frame_samples());
        }
    }
}

double Synchronizer::stray_power()
{
    const double share = near_.directed_share(fit_.residual());
    double users = 1e-300;
    for (std::size_t i = 0; i < sources_.size(); ++i) {
        const auto z = fit_.amplitudes(i);
        users += sources_[i].is_tone() ? 0 : energy(z.data(), z.size());
    }
    return share > 0.5 ? share * total_noise() * format_.samples_per_symbol / users : 0;
}

void Synchronizer::shift_delays(int samples)
{
    for (std::size_t i = 0; i < sources_.size(); ++i) {
        if (!sources_[i].is_tone()) {
            sources_[i].delay = tracks_[i].delay =
                std::clamp(sources_[i].delay - samples, -fit_.delay_limit(), fit_.delay_limit());
        }
    }
}

int Synchronizer::advance()
{
    for (std::size_t i = 0; i < sources_.size(); ++i) {
        if (tracks_[i].frames > 0) {
            sources_[i].delay = tracks_[i].delay + tracks_[i].drift * format_.frame_samples();
            sources_[i].frequency = tracks_[i].frequency;
        }
    }
    const int shift = static_cast<int>(std::lround(delay_centre(sources_)));
    shift_delays(shift);
    return format_.frame_samples() + shift;
}

} // namespace gr::rrmimo
