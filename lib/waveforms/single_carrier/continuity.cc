#include "waveforms/single_carrier/continuity.h"
#include "waveforms/single_carrier/break_evidence.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::rrmimo
{
namespace
{

// tests/link/test_losses.py checks the detections and the false alarms that depend on these.

/// A user is on time within half a sample, or this many standard deviations of its timing error.
constexpr double on_time_samples = 0.5, on_time_sigmas = 4;
/// An error of this many times the RMS error of the last few frames is a slip.
constexpr double slip_ratio = 6;
constexpr int min_timed_frames = 2, jitter_memory = 8;
/// A frame that is later than this many symbols may be the start of a new burst.
constexpr double max_late_slip = 2;

/// The noise expected in a frame is at most this many times that of the last whole one, because a
/// cut among the pilots passes for noise.
constexpr double max_noise_rise = 2;
/// Pilots are disturbed if they exceed that, by this fraction of the user's power. A slip of half a
/// symbol among them leaves 0.1 to 0.2.
constexpr double disturbed_fraction = 0.02;
/// The phase pilots' errors may exceed the expected ones by this factor, plus an allowance for
/// Doppler and phase noise. The allowance is smaller if the next frame is known to have moved.
constexpr double error_margin = 1.5, allowance = 0.05, moved_allowance = 0.01;
/// With larger errors, at an SINR below 0.6 dB, a whole frame looks too much like a broken one.
constexpr double max_error = 0.75;
/// The log-likelihood ratio that shows a break. One pilot suffices if the signal goes on out of
/// time.
constexpr double break_evidence = 14, confirming_evidence = 5;
/// The same for the next frame's pilots in the payload: seven of them, or 2e-4 by chance.
constexpr double preamble_evidence = 8;
/// The closing silence holds a signal if it has this many times the expected noise, which five
/// symbols of noise exceed with probability 4e-9, plus this fraction of the body's power.
constexpr double silence_ratio = 6, silence_fraction = 0.15;

/// Above this SNR the signal may be simulated without noise, so that zeros are its silence.
constexpr double noiseless_snr = 1e4;
/// Samples hold the users if their power exceeds the noise by these fractions of both.
constexpr double users_fraction = 0.25, noise_fraction = 0.3;

} // namespace

Continuity::Continuity(const FrameFormat& format, std::size_t antennas)
    : format_(format), solver_(antennas, format.users + max_interference_rows),
      receiver_(format, static_cast<int>(antennas)), beam_(format, antennas),
      received_(format.phase_pilot_count()), users_(format.users), states_(antennas)
{
    echoes_.reserve(format.max_sources() * antennas);
    present_.reserve(format.users);
    for (int user = 0; user < format.users; ++user) {
        pilots_.push_back(format.pilots(user));
        phase_pilots_.push_back(format.phase_pilots(user));
    }
}

void Continuity::begin(const Synchronizer& synchronizer)
{
    const PilotFit& fit = synchronizer.fit();
    std::ranges::copy(fit.antenna_states(), states_.begin());
    powers_ = {.noise = std::accumulate(fit.noise_var().begin(), fit.noise_var().end(), 0.0),
               .residual = fit.residual_power()};
    present_.clear();
    echoes_.clear();
    for (std::size_t i = 0; i < synchronizer.sources().size(); ++i) {
        const Source& source = synchronizer.sources()[i];
        const double power = fit.power(i);
        if (source.is_tone()) {
            powers_.tones += power;
        } else if (source.echo) {
            echoes_.insert(echoes_.end(), fit.amplitudes(i).begin(), fit.amplitudes(i).end());
        } else if (synchronizer.tracks()[i].present) {
            present_.push_back(source.user);
            powers_.users += power / format_.samples_per_symbol;
            users_[source.user].power = power;
            users_[source.user].disturbance = source.disturbance * powers_.noise;
        }
    }
}

void Continuity::expect(const Synchronizer& synchronizer)
{
    for (const Source& source : synchronizer.sources()) {
        if (source.is_user()) {
            users_[source.user].expected_delay = source.delay;
        }
    }
}

Continuity::Timing Continuity::timing_of(int user, const Synchronizer& next)
{
    User& state = users_[user];
    const std::size_t path = path_of(next.sources(), user);
    if (path == next.sources().size() || !next.tracks()[path].present ||
        next.tracks()[path].misses > 0) {
        state.timed_frames = 0;
        return Timing::gone;
    }
    const int sps = format_.samples_per_symbol;
    double error = next.tracks()[path].delay - state.expected_delay;
    // If an echo has taken over, the path that was followed may still be there, as an echo.
    for (std::size_t i = 0; next.tracks()[path].promoted && i < next.sources().size(); ++i) {
        const double own = next.tracks()[i].delay - state.expected_delay;
        if (next.sources()[i].user == user && next.tracks()[i].present &&
            std::abs(own) < on_time_samples) {
            error = own;
        }
    }
    const double square = error * error;
    const bool was_steady =
        state.timed_frames >= min_timed_frames && square > slip_ratio * slip_ratio * state.jitter;
    state.timed_frames = std::min(state.timed_frames + 1, jitter_memory);
    state.jitter += (square - state.jitter) / state.timed_frames;

    const double sigma = timing_sigma(format_, next.sources()[path].statistic);
    if (std::abs(error) < std::max(on_time_samples, on_time_sigmas * sigma)) {
        return Timing::on_time;
    }
    return was_steady && error < max_late_slip * sps && !next.tracks()[path].promoted
               ? Timing::slipped
               : Timing::moved;
}

bool Continuity::holds_users(const Powers& powers, Rows samples, int first, int count) const
{
    if (const double share = beam_.share(samples, first, count); !std::isnan(share)) {
        return share > users_fraction;
    }
    const double floor = powers.residual + powers.tones;
    return !(usable(samples).mean_power(first, count) <=
             floor + std::max(users_fraction * powers.users, noise_fraction * floor));
}

bool Continuity::is_disturbed(const User& user) const
{
    const double excess = user.disturbance - max_noise_rise * user.earlier_disturbance;
    return !format_.synchronized && user.earlier_disturbance > 0 &&
           excess > disturbed_fraction * user.power * static_cast<double>(states_.size());
}

double Continuity::expected_error(const FrameItem& item, int user, const cf32* weights) const
{
    const auto leak = [&](std::span<const cf32> channels) {
        return passed_power({weights, states_.size()}, channels);
    };
    double noise = 0;
    for (std::size_t m = 0; m < states_.size(); ++m) {
        noise += std::norm(weights[m]) * item.noise_var()[m];
    }
    const User& state = users_[user];
    const double disturbance =
        state.earlier_disturbance > 0
            ? std::min(state.disturbance, max_noise_rise * state.earlier_disturbance)
            : state.disturbance;
    // Beside a symbol's own noise, the noise of each user's z leaks into it.
    double error = noise * disturbance / powers_.noise * (format_.pilot_gain() + present_.size());
    for (const int other : present_) {
        error += other == user ? 0 : leak(item.z(other));
    }
    return error + leak(echoes_);
}

bool Continuity::is_broken(const FrameItem& item, Rows view, std::int64_t arrived, int user)
{
    const Rows all_weights = solver_.solve(Combiner::mmse, item.estimated(), present_);
    const cf32* weights = all_weights[std::ranges::find(present_, user) - present_.begin()];
    const auto symbols = receiver_.symbols(item, view, user, weights);
    const double error = expected_error(item, user, weights);

    const int body = format_.body_length();
    const double power = std::max<double>(energy(symbols.data(), body) / body, 1);
    if (!std::isfinite(power)) {
        return false; // a glitch, which the demodulator deals with
    }
    constexpr int silent = FrameFormat::edge - 1; // the first holds the last symbol's tail
    if (energy(&symbols[body + 1], silent) / silent >
        silence_ratio * error * std::max(1.0, power / (1 + error)) + silence_fraction * power) {
        return true;
    }

    // A cut of about one preamble puts the next frame's guard where the closing silence belongs.
    for (int end = body - FrameFormat::guard / 2 - 1; signal_follows_ && end <= body + 1; ++end) {
        if (evidence_of_pilots(symbols.first(end), pilots_[user]) > preamble_evidence) {
            return true;
        }
    }

    const std::int64_t complete =
        arrived / format_.samples_per_symbol - format_.body_start() - FrameFormat::edge;
    std::size_t count = 0;
    for (int at = FrameFormat::group / 2; count < received_.size() && at < complete;
         at += FrameFormat::group, ++count) {
        received_[count] = symbols[at] * std::conj(phase_pilots_[user][count]);
    }
    const bool out_of_time = users_[user].timing != Timing::gone || signal_follows_;
    const double tolerated =
        error_margin * error / (1 + error) + (out_of_time ? moved_allowance : allowance);
    return tolerated < max_error &&
           evidence_of_break(std::span(received_).first(count), tolerated) >
               (out_of_time ? confirming_evidence : break_evidence);
}

FrameFault Continuity::check(const FrameItem& item, Rows view, std::int64_t arrived,
                             const Synchronizer* next, std::span<const cf32> interferers)
{
    const auto power = [&](int user) { return users_[user].power; };
    const int strongest = std::ranges::max(present_, {}, power);
    const bool came_out_of_time =
        std::exchange(slipped_, false) || users_[strongest].timing == Timing::moved;
    bool any_on_time = false;
    for (const int user : present_) {
        users_[user].timing = next != nullptr ? timing_of(user, *next) : Timing::gone;
        any_on_time = any_on_time || users_[user].timing == Timing::on_time;
    }
    if (has_zero_run(format_, usable(view), arrived, powers_.users)) {
        return FrameFault::zeros;
    }
    const int sps = format_.samples_per_symbol;
    const int next_pilots = (FrameFormat::margin + format_.frame_length + FrameFormat::edge) * sps;
    beam_.aim(item, strongest, any_on_time ? std::span<const cf32>() : interferers);
    signal_follows_ = next != nullptr && !any_on_time &&
                      holds_users(powers_, view, next_pilots, format_.pilot_length * sps);

    // Lost samples move all users, and the strongest shows that best.
    const Timing timing = users_[strongest].timing;
    const bool in_doubt = timing == Timing::moved || !any_on_time;
    const bool cut_in_pilots = (came_out_of_time || timing == Timing::moved || signal_follows_) &&
                               is_disturbed(users_[strongest]);
    if (timing == Timing::slipped || cut_in_pilots ||
        (in_doubt && is_broken(item, view, arrived, strongest))) {
        users_[strongest].earlier_disturbance *= max_noise_rise; // in case the rise lasts
        slipped_ = true;
        return FrameFault::slip;
    }
    UserSet cut;
    for (const int user : present_) {
        cut[user] = any_on_time && users_[user].timing == Timing::gone &&
                    is_broken(item, view, arrived, user);
    }
    for (const int user : present_) {
        item.users()[user].present = item.users()[user].use_model = !cut[user];
        users_[user].earlier_disturbance = users_[user].disturbance;
    }
    whole_powers_ = powers_;
    zeros_are_silence_ = powers_.users > noiseless_snr * powers_.noise ||
                         (!any_on_time && guards_hold_zeros(format_, usable(view)));
    return cut.any() ? FrameFault::user_cut : FrameFault::none;
}

bool Continuity::found_next() const
{
    return std::ranges::any_of(present_, [&](int k) { return users_[k].timing != Timing::gone; });
}

FrameFault Continuity::check_unframed(Rows samples, int first, int count) const
{
    const int stride = FrameFormat::group / 2 * format_.samples_per_symbol;
    if (count < 2 * stride || whole_powers_.users == 0) {
        return FrameFault::none;
    }
    for (int at = first; !zeros_are_silence_ && at + stride <= first + count; at += stride) {
        if (usable(samples).is_zero(at) && usable(samples).mean_power(at, stride) == 0) {
            return FrameFault::zeros;
        }
    }
    return holds_users(whole_powers_, samples, first, count) ? FrameFault::no_pilots
                                                             : FrameFault::none;
}

} // namespace gr::rrmimo
