#include "waveforms/single_carrier/synchronizer.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::rrmimo
{
namespace
{

// Detection thresholds, as Gaussian quantiles of their false-alarm probabilities.
/// 1e-13 for a new source, because a search tries some 1e5 delays and frequencies per frame.
constexpr double acquire_sigmas = 7.3;
/// At a known delay and frequency, 3e-6 confirms a source, and 0.02 keeps a weak one.
constexpr double confirm_sigmas = 4.5, keep_sigmas = 2;
/// Half the search score of a user at the acquisition threshold, times samples_per_symbol.
constexpr float min_score = 16;

// The carrier offsets searched, in cycles per symbol. Each is a margin above the limits in
// docs/frame.md: 0.03 for the receiver plus 0.002 for a user, and 0.004 between two users.
constexpr double common_offset = 0.033, mutual_offset = 0.0045;

// The rest are empirical. Lock time, lost frames and EVM in benchmarks/link.py depend on them.

/// A weak user is dropped after more than this many consecutive misses.
constexpr int max_misses = 3;
/// A user whose mean statistic is this many times the confirmation threshold is dropped as soon as
/// it falls below that threshold.
constexpr double strong_ratio = 4;
/// A rise of the residual power by this factor from one frame to the next triggers a search.
constexpr double noise_rise = 1.5;
/// An echo is fitted from 13 dB below its user, and until it is 16 dB below. A weaker one moves
/// the angle by less than a degree.
constexpr double new_echo_power = 0.05, kept_echo_power = 0.025;
// These bound the cost of searching.
constexpr int users_per_search = 8;
constexpr std::uint64_t exhaustive_interval = 4; // searches
constexpr std::uint64_t tone_interval = 128;     // frames

int pilot_span(const FrameFormat& format)
{
    return (format.pilot_length + 2 * FrameFormat::edge) * format.samples_per_symbol;
}

/// How far a user's delay may be from the centre of the others' delays, in samples.
int max_relative_delay(const FrameFormat& format)
{
    return (2 * FrameFormat::max_delay + 1) * format.samples_per_symbol;
}

} // namespace

Synchronizer::Synchronizer(const FrameFormat& format, std::size_t antennas)
    : format_(format), fit_(format, antennas),
      acquisition_search_(format, antennas,
                          format.margin_samples() + format.frame_samples() + pilot_span(format), 0),
      residual_search_(format, antennas, fit_.window_length(), 2 * max_relative_delay(format)),
      rows_(antennas)
{
    sources_.reserve(format.max_sources());
    tracks_.reserve(format.max_sources());
    sought_users_.reserve(format.users);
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
    return std::ranges::any_of(sources_, &Source::is_user);
}

void Synchronizer::unlock()
{
    if (!format_.synchronized) {
        sources_.clear();
        tracks_.clear();
    }
}

void Synchronizer::add(const Source& source)
{
    // All users' clocks are alike, so a new user starts from the first one's drift.
    const double drift = tracks_.empty() || source.is_tone() ? 0 : tracks_[0].drift;
    sources_.push_back(source);
    tracks_.push_back({.present = true, .drift = drift});
}

template <class Gone>
void Synchronizer::remove(Rows frame, Gone gone)
{
    // All are judged before any is erased, which would put the fit out of order.
    const std::size_t before = sources_.size();
    for (std::size_t i = 0; i < before; ++i) {
        tracks_[i].present = !gone(i);
    }
    for (std::size_t i = before; i-- > 0;) {
        if (!tracks_[i].present) {
            sources_.erase(sources_.begin() + i);
            tracks_.erase(tracks_.begin() + i);
        }
    }
    if (sources_.size() < before) {
        fit_.converge(frame, sources_);
    }
}

bool Synchronizer::add_candidates(bool exhaustive)
{
    sought_users_.clear();
    double frequency = frequency_;
    int users = 0;
    for (int user = 0; user < format_.users; ++user) {
        const std::size_t known = path_of(sources_, user);
        if (known == sources_.size()) {
            sought_users_.push_back(user);
        } else {
            frequency += (sources_[known].frequency - frequency) / ++users;
        }
    }
    const int reach = max_relative_delay(format_);
    const int earliest = static_cast<int>(std::lround(delay_centre(sources_))) - reach;
    const Search::Range range{earliest - fit_.window_start(), 2 * reach + 1, frequency,
                              mutual_offset};

    const std::size_t before = sources_.size();
    const auto tones = std::ranges::count_if(sources_, &Source::is_tone);
    for (auto [source, score] :
         residual_search_.find_candidates(fit_.residual(), sought_users_, range, exhaustive)) {
        if (source.is_tone()) {
            const auto same = [&, at = source.frequency](const Source& other) {
                return other.is_tone() &&
                       std::abs(std::remainder(other.frequency - at, 1.0)) * fit_.window_length() <
                           1;
            };
            if (tones < max_tones && std::ranges::none_of(sources_, same)) {
                add(source);
            }
        } else {
            source.delay += fit_.window_start();
            if (score > min_score / format_.samples_per_symbol &&
                std::abs(source.delay) <= format_.delay_limit()) {
                add(source);
            }
        }
    }
    return sources_.size() > before;
}

template <class Add, class Keep>
void Synchronizer::search(Rows frame, Add add_some, Keep keep)
{
    for (std::size_t known = sources_.size(); add_some(); known = sources_.size()) {
        fit_.converge(frame, sources_);
        const double needed = fit_.threshold(acquire_sigmas);
        remove(frame, [&](std::size_t i) {
            return i >= known && !(sources_[i].statistic > needed && keep(i));
        });
        if (sources_.size() == known) {
            return;
        }
    }
}

void Synchronizer::search_residual(Rows frame, bool exhaustive)
{
    search(frame, [&] { return add_candidates(exhaustive); }, [](std::size_t) { return true; });
}

bool Synchronizer::add_echo_candidates()
{
    // The residual of a close echo holds less than half of its power.
    const double residual = fit_.residual_power() * format_.samples_per_symbol;
    sought_users_.clear();
    double frequency = 0;
    for (std::size_t i = 0; i < sources_.size(); ++i) {
        if (sources_[i].is_user() && 2 * residual > kept_echo_power * fit_.power(i)) {
            sought_users_.push_back(sources_[i].user);
            frequency += (sources_[i].frequency - frequency) / std::ssize(sought_users_);
        }
    }
    std::size_t room = format_.max_echoes() - std::ranges::count_if(sources_, &Source::echo);
    if (sought_users_.empty() || room == 0) {
        return false;
    }
    const auto reach = static_cast<int>(format_.delay_limit());
    const Search::Range range{-reach - fit_.window_start(), 2 * reach + 1, frequency, 0};
    const std::size_t before = sources_.size();
    for (auto [source, score] :
         residual_search_.find_candidates(fit_.residual(), sought_users_, range, false)) {
        source.delay += fit_.window_start();
        const auto same = [&, &found = source](const Source& other) {
            return is_same_path(format_, other, found);
        };
        if (!source.is_tone() && room > 0 && score > min_score / format_.samples_per_symbol &&
            std::ranges::none_of(sources_, same)) {
            source.echo = true;
            source.frequency = sources_[path_of(sources_, source.user)].frequency;
            add(source);
            --room;
        }
    }
    return sources_.size() > before;
}

void Synchronizer::search_echoes(Rows frame)
{
    search(
        frame, [&] { return add_echo_candidates(); },
        [&](std::size_t i) { return is_echo(format_, fit_, sources_, i, new_echo_power); });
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
    sought_users_.clear();
    // Any one user gives the frame timing, so each search tries only a subset, in rotation.
    const std::uint64_t turn = searches_ + searches_ / exhaustive_interval;
    for (int i = 0; i < std::min(format_.users, users_per_search); ++i) {
        sought_users_.push_back(static_cast<int>((turn * users_per_search + i) % format_.users));
    }
    const Search::Range range{margin - max_relative_delay(format_) / 2, format_.frame_samples(), 0,
                              common_offset};
    Search::Candidate best{.source = {}, .score = min_score / format_.samples_per_symbol};
    const bool exhaustive = searches_++ % exhaustive_interval == 0;
    for (const auto& candidate :
         acquisition_search_.find_candidates(point_at(-margin), sought_users_, range, exhaustive)) {
        if (!candidate.source.is_tone() && candidate.score > best.score) {
            best = candidate;
        }
    }
    if (best.source.is_tone()) {
        return std::nullopt;
    }

    // A path is a candidate if it scores half as much as the best, and well above noise.
    const float least = std::max(best.score / 2, 1.5F * min_score / format_.samples_per_symbol);
    best.source = acquisition_search_.strongest_path(best, range, least);

    const int start = std::max(0, static_cast<int>(best.source.delay) - margin);
    best.source.delay -= margin + start;
    add(best.source);
    const Rows found = point_at(start);
    // A strong tone would bias the first Gauss-Newton steps, so it is searched for first.
    fit_.solve(found, sources_);
    search_residual(found, true);
    fit_.converge(found, sources_);
    search_residual(found, true);
    search_echoes(found);
    rank_paths(fit_, sources_, tracks_);
    const double needed = fit_.threshold(acquire_sigmas);
    const auto is_faint = [&](std::size_t i) { return !(sources_[i].statistic > needed); };
    remove(found, [&](std::size_t i) {
        return is_faint(i) || (sources_[i].echo && is_faint(path_of(sources_, sources_[i].user)));
    });
    if (!locked()) {
        return std::nullopt;
    }
    const int shift = std::max(-start, static_cast<int>(std::lround(delay_centre(sources_))));
    shift_delays(shift);
    return start + shift;
}

void Synchronizer::update_presence()
{
    const double confirmed = fit_.threshold(confirm_sigmas);
    for (std::size_t i = 0; i < sources_.size(); ++i) {
        Track& track = tracks_[i];
        const double statistic = sources_[i].statistic;
        track.promoted = false;
        if (statistic > confirmed) {
            track.present = true;
            track.misses = 0;
        } else if (track.present) {
            track.misses = statistic > fit_.threshold(keep_sigmas) ? 0 : track.misses + 1;
            const bool was_strong =
                track.statistic > strong_ratio * confirmed || !sources_[i].is_user();
            if (was_strong || track.misses > max_misses || !(statistic > 0)) {
                track = {};
            }
        }
    }
}

void Synchronizer::follow_sources(Rows frame)
{
    // A new user's pilots bias the others' statistics, so the search precedes their tests.
    const double noise = fit_.residual_power();
    const bool has_risen = std::exchange(last_noise_, noise) * noise_rise < noise;
    const bool due =
        has_risen || fit_.interference().rank() > last_rank_ || frames_ % tone_interval == 0;
    if (due || std::ranges::count_if(sources_, &Source::is_user) < format_.users) {
        search_residual(frame, due || frames_ % exhaustive_interval == 0);
    }
    ++frames_;
    update_presence();
    rank_paths(fit_, sources_, tracks_);
    const std::size_t before = sources_.size();
    remove(frame, [&](std::size_t i) {
        return !tracks_[i].present ||
               (sources_[i].echo && !is_echo(format_, fit_, sources_, i, kept_echo_power));
    });
    if (sources_.size() < before) {
        search_residual(frame, true); // its delay or frequency may have jumped
    }
    if (due || std::ranges::find(tracks_, 0, &Track::frames) != tracks_.end()) {
        const std::size_t known = sources_.size();
        search_echoes(frame);
        if (sources_.size() > known) {
            rank_paths(fit_, sources_, tracks_);
        }
    }
    last_rank_ = fit_.interference().rank();
}

void Synchronizer::measure(Rows frame)
{
    fit_.converge(frame, sources_);
    if (format_.synchronized) {
        update_presence();
    } else {
        follow_sources(frame);
    }
    for (std::size_t i = 0; i < sources_.size(); ++i) {
        if (tracks_[i].present && (tracks_[i].misses == 0 || tracks_[i].frames == 0)) {
            tracks_[i].update(sources_[i], format_);
        }
    }
}

double Synchronizer::unexplained_power()
{
    const double fraction = residual_search_.directional_fraction(fit_.residual());
    double users = 1e-300;
    for (std::size_t i = 0; i < sources_.size(); ++i) {
        users += sources_[i].is_tone() ? 0 : fit_.power(i);
    }
    // Above one half, the directional part of the residual exceeds the noise.
    return fraction > 0.5 ? fraction * fit_.residual_power() * format_.samples_per_symbol / users
                          : 0;
}

void Synchronizer::shift_delays(int samples)
{
    for (std::size_t i = 0; i < sources_.size(); ++i) {
        if (!sources_[i].is_tone()) {
            sources_[i].delay = tracks_[i].delay = std::clamp(
                sources_[i].delay - samples, -format_.delay_limit(), format_.delay_limit());
        }
    }
}

int Synchronizer::advance()
{
    for (std::size_t i = 0; i < sources_.size(); ++i) {
        if (tracks_[i].frames > 0) {
            sources_[i].delay = tracks_[i].delay + tracks_[i].drift * format_.frame_samples();
            sources_[i].frequency = tracks_[i].frequency;
            frequency_ = sources_[i].is_user() ? tracks_[i].frequency : frequency_;
        }
    }
    const int shift = static_cast<int>(std::lround(delay_centre(sources_)));
    shift_delays(shift);
    return format_.frame_samples() + shift;
}

} // namespace gr::rrmimo
