#include "health/monitor.h"
#include "health/check.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace gr::rrmimo::health
{
namespace
{

/// A check takes this many samples, within these limits.
constexpr std::size_t min_samples = 2048, max_samples = 4095;
/// Samples between checks. One costs as much as receiving some 2^16 samples, so the regular ones
/// take under 1% of the time and those that changes call for at most 2%, after a first burst. A
/// search for frames is over ten times slower than receiving, so it can afford more.
constexpr std::int64_t locked_interval = 1 << 24, searching_interval = 1 << 17;
constexpr std::int64_t change_cost = 1 << 22, burst = 16;
/// A noise variance has changed, or stands out, at this ratio: over 5 sigma of one frame's
/// estimate.
constexpr float noise_ratio = 2;

/// Samples between the probes for silence, for each antenna of the array. A probe misses the cache
/// on every antenna, and one silent antenna of many does little harm, so the spacing grows with
/// them.
constexpr std::size_t probe_spacing = 64;

/// Samples of a few integer steps may be zeros by chance, and so lengthen a gap on one antenna.
constexpr std::int64_t chance_zeros = 16;

constexpr std::int64_t ongoing = std::numeric_limits<std::int64_t>::max();

bool differ(float noise, float other)
{
    return noise > noise_ratio * other || other > noise_ratio * noise;
}

/// Calls zeros a dropout, as they may end. A silence of all antennas is a gap, and no fault of one.
void keep_silence_of_some(Findings& found, std::size_t antennas)
{
    Findings silent;
    for (Finding& finding : found) {
        finding.fault = finding.fault == Fault::zeros ? Fault::dropout : finding.fault;
        if (finding.fault == Fault::dropout) {
            silent.push_back(finding);
        }
    }
    std::erase_if(found, [&](const Finding& finding) {
        const auto covers = [&](const Finding& other) {
            return other.first <= finding.first + chance_zeros &&
                   other.end >= finding.end - chance_zeros;
        };
        return finding.fault == Fault::dropout &&
               std::cmp_greater_equal(std::ranges::count_if(silent, covers), antennas);
    });
}

} // namespace

Monitor::Monitor(std::size_t antennas, std::size_t longest_view)
    : held_(antennas, max_samples), zeros_(1, longest_view), credit_(burst * change_cost),
      noise_(antennas), usual_noise_(antennas), sorted_(antennas), leads_(antennas),
      left_out_(antennas), silent_(antennas), view_(antennas)
{
}

bool Monitor::due(std::int64_t now) const
{
    const std::int64_t elapsed = now - last_check_;
    return checks_ == 0 || (wanted_ > 0 && elapsed > 0 && credit_ + elapsed >= change_cost) ||
           elapsed >= (has_frame_ ? locked_interval : searching_interval);
}

bool Monitor::falls_silent(Rows view, std::size_t length) const
{
    const std::size_t spacing = probe_spacing * view.size();
    for (std::size_t t = std::min(spacing, length) / 2; t + 1 < length; t += spacing) {
        std::size_t zeros = 0, known = 0;
        for (std::size_t m = 0; m < view.size(); ++m) {
            if (view[m][t] == cf32{} && view[m][t + 1] == cf32{}) {
                ++zeros;
                known += silent_[m] ? 1 : 0;
            }
        }
        if (zeros > known && zeros < view.size()) {
            return true;
        }
    }
    return false;
}

void Monitor::watch(Rows view, std::int64_t from, std::size_t length)
{
    wanted_ = std::max(wanted_, falls_silent(view, length) ? 1 : 0);
    if (view.size() < 2 || (held_count_ == 0 && !due(from))) {
        return;
    }
    const std::int64_t held_end = held_from_ + static_cast<std::int64_t>(held_count_);
    if (held_count_ == 0 || from > held_end) {
        held_from_ = from;
        held_count_ = 0;
    }
    const std::size_t known = held_from_ + held_count_ - from;
    const std::size_t count = std::min(length - std::min(known, length), max_samples - held_count_);
    for (std::size_t m = 0; count > 0 && m < view.size(); ++m) {
        std::copy_n(view[m] + known, count, held_[m].begin() + held_count_);
    }
    held_count_ += count;
    if (held_count_ >= min_samples) {
        check();
        credit_ = std::min(credit_ + from - last_check_, burst * change_cost) -
                  (wanted_ > 0 ? change_cost : 0);
        last_check_ = from;
        ++checks_;
        held_count_ = 0;
        wanted_ = std::max(wanted_ - 1, 0);
        has_frame_ = false;
    }
}

void Monitor::observe(std::span<const float> noise_var)
{
    has_frame_ = true;
    std::ranges::copy(noise_var, noise_.begin());
    if (!std::ranges::any_of(usual_noise_, [](float noise) { return noise > 0; })) {
        // At the first frame, the antennas are compared with each other.
        std::ranges::fill(usual_noise_, median_noise());
        wanted_ = std::max(wanted_, saw_signal_ ? 0 : 1);
    }
    for (std::size_t m = 0; m < noise_.size(); ++m) {
        const float now = noise_[m], usual = usual_noise_[m];
        if (!left_out_[m] && differ(now, usual)) {
            usual_noise_[m] = now;
            wanted_ = 2; // the first check may straddle the change
        }
    }
}

float Monitor::median_noise()
{
    std::ranges::copy(noise_, sorted_.begin());
    const auto median = sorted_.begin() + (std::ssize(sorted_) - 1) / 2;
    std::ranges::nth_element(sorted_, median);
    return *median;
}

void Monitor::check()
{
    Findings found = screen(held_.rows(), held_count_, true);
    keep_silence_of_some(found, held_.rows().size());
    const auto [later, shared] = align(held_.rows(), held_count_);
    found.insert(found.end(), later.begin(), later.end());
    // Users' signals can cancel in a correlation, but then the pilots fit all antennas alike.
    const float median = median_noise();
    std::erase_if(found, [&](const Finding& finding) {
        const std::size_t m = finding.antenna;
        return finding.fault == Fault::incoherent && !left_out_[m] && !differ(noise_[m], median);
    });
    saw_signal_ = saw_signal_ || shared;

    const std::lock_guard lock(mutex_);
    record(Fault::dropout, found);
    record(Fault::clipping, found);
    record(Fault::copy, found);
    if (shared) {
        record(Fault::delay, found);
        record(Fault::incoherent, found);
    }
    act();
}

void Monitor::record(Fault fault, std::span<const Finding> found)
{
    const std::int64_t now = log_.contains(fault) ? std::max<std::int64_t>(held_from_, 0) : 0;
    auto& log = log_[fault];
    std::vector<bool> seen(left_out_.size());
    for (const Finding& finding : found) {
        if (finding.fault != fault) {
            continue;
        }
        seen[finding.antenna] = true;
        Findings& spells = log[finding.antenna];
        if (!spells.empty() && spells.back().end == ongoing) {
            Finding& spell = spells.back();
            if (fault != Fault::delay || spell.value == finding.value) {
                spell.value = std::max(spell.value, finding.value);
                continue;
            }
            spell.end = now;
        }
        spells.resize(std::min<std::size_t>(spells.size(), 1));
        const bool timed = fault == Fault::dropout && finding.first > 0;
        spells.push_back({fault, finding.antenna, timed ? held_from_ + finding.first : now, ongoing,
                          finding.value});
    }
    for (auto& [antenna, spells] : log) {
        spells.back().end = seen[antenna] ? ongoing : std::min(spells.back().end, now);
    }
    for (const Finding& finding : found) { // the end of a silence is known to the sample
        if (finding.fault == fault && fault == Fault::dropout) {
            const bool ended = finding.end < static_cast<std::int64_t>(held_count_);
            log[finding.antenna].back().end = ended ? held_from_ + finding.end : ongoing;
        }
    }
}

void Monitor::act()
{
    const auto before = std::pair(leads_, left_out_);
    std::vector<double> delays(leads_.size());
    std::fill(left_out_.begin(), left_out_.end(), std::nullopt);
    std::fill(silent_.begin(), silent_.end(), false);
    for (const auto& [fault, antennas] : log_) {
        for (const auto& [antenna, spells] : antennas) {
            if (spells.back().end != ongoing) {
                continue;
            }
            delays[antenna] += fault == Fault::delay ? spells.back().value : 0;
            silent_[antenna] = silent_[antenna] || fault == Fault::dropout;
            // The check has turned what it leaves out into NaN.
            const bool unusable =
                fault == Fault::incoherent ||
                (fault == Fault::copy && std::isnan(held_[antenna].front().real()));
            left_out_[antenna] = unusable ? fault : left_out_[antenna];
        }
    }
    const double earliest = std::ranges::min(delays);
    std::ranges::transform(delays, leads_.begin(), [&](double delay) {
        return std::min(static_cast<std::size_t>(delay - earliest), max_lead);
    });
    changes_ += before != std::pair(leads_, left_out_) ? 1 : 0;
    lead_ = std::ranges::max(leads_);
    usual_lead_ = std::min(static_cast<std::size_t>(std::max(0.0, -earliest)), lead_);
}

Rows Monitor::corrected(Rows view)
{
    for (std::size_t m = 0; m < view.size(); ++m) {
        view_[m] = left_out_[m] ? zeros_[0].data() : view[m] + leads_[m];
    }
    return view_;
}

Warnings Monitor::warnings() const
{
    const std::lock_guard lock(mutex_);
    Findings all;
    for (const auto& [fault, antennas] : log_) {
        for (const auto& [antenna, spells] : antennas) {
            // The frames themselves show an antenna that has never been anything but zeros.
            if (fault != Fault::dropout || spells[0].first > 0 || spells[0].end != ongoing) {
                all.insert(all.end(), spells.begin(), spells.end());
            }
        }
    }
    return describe(all, {leads_.size(), 0, ongoing});
}

} // namespace gr::rrmimo::health
