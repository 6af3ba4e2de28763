#include "waveforms/single_carrier/continuity.h"

#include <algorithm>
#include <cmath>
#include <cstring>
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
/// The log-likelihood ratio that shows a break, and the most that one pilot adds to it, so that a
/// step in the gain is not a break. One pilot suffices if the signal goes on out of time.
constexpr double break_evidence = 14, max_pilot_evidence = 8, confirming_evidence = 5;
/// The same for the next frame's pilots in the payload: seven of them, or 2e-4 by chance.
constexpr double preamble_evidence = 8;
/// The closing silence holds a signal if it has this many times the expected noise, which five
/// symbols of noise exceed with probability 4e-9, plus this fraction of the body's power.
constexpr double silence_ratio = 6, silence_fraction = 0.15;

/// The shortest run of zeros that is found, in symbols. The search's cost is inverse to it.
constexpr int zero_symbols = 4;
/// A transmitter's own silence fades in with the pulses' tails. Next to a dropout, the signal has
/// at least this fraction of the pilots' power.
constexpr double abrupt_fraction = 0.1;
/// Above this SNR the signal may be simulated without noise, so that zeros are its silence.
constexpr double noiseless_snr = 1e4;
/// Samples hold the users if their power exceeds the noise by these fractions of both.
constexpr double users_fraction = 0.25, noise_fraction = 0.3;

/// True for either sign of zero, in one integer test.
bool is_exact_zero(const cf32& sample)
{
    constexpr std::uint64_t magnitudes = 0x7FFFFFFF7FFFFFFF;
    std::uint64_t bits = 0;
    std::memcpy(&bits, &sample, sizeof(bits));
    return (bits & magnitudes) == 0;
}

/// Whether any of `count` samples, `stride` apart, is zero. It runs on every frame.
bool any_zero(const cf32* samples, std::ptrdiff_t count, std::ptrdiff_t stride)
{
#pragma GCC unroll 8
    for (std::ptrdiff_t i = 0; i < count; ++i) {
        if (is_exact_zero(samples[i * stride])) {
            return true;
        }
    }
    return false;
}

/// The log-likelihood ratio that phase pilots, with their modulation removed, turn into other
/// symbols from some point on. `error` is their expected error power, over their total power.
///
/// For neighbours a and b, |a - b|^2 / (|a|^2 + |b|^2) is about exponential with mean `error`. For
/// Gaussian symbols or noise it is uniform from 0 to 2, whatever their power.
double evidence_of_break(std::span<const cf32> pilots, double error)
{
    const auto similarity = [&](std::size_t i) {
        const double power = std::norm(cf64(pilots[i])) + std::norm(cf64(pilots[i - 1]));
        return power > 0 ? 2.0 * cf64(pilots[i]) * std::conj(cf64(pilots[i - 1])) / power : 0;
    };
    cf64 turn = 0; // of the residual carrier offset
    for (std::size_t i = 1; i < pilots.size(); ++i) {
        turn += similarity(i);
    }
    const cf64 back = std::polar(1.0, -std::arg(turn));
    double sum = 0;
    double most = 0;
    for (std::size_t i = pilots.size(); i-- > 1;) {
        const double distance = 1 - (similarity(i) * back).real();
        sum += std::min(distance / error + std::log(error / 2), max_pilot_evidence);
        most = std::max(most, sum);
    }
    return most;
}

/// The log-likelihood ratio that `symbols` end with the last few of `pilots`, at any gain.
double evidence_of_pilots(std::span<const cf32> symbols, std::span<const cf32> pilots)
{
    cf64 sum = 0;
    double power = 1e-300;
    double most = 0;
    for (std::size_t count = 1; count <= std::min(symbols.size(), pilots.size()); ++count) {
        const cf32 symbol = symbols[symbols.size() - count];
        sum += symbol * std::conj(pilots[pilots.size() - count]);
        power += std::norm(symbol);
        // A symbol adds at most log 4, as a QPSK payload matches one time in four.
        const double misfit = std::max(1 - std::norm(sum) / (power * count), 0.25);
        const double evidence = -std::log(misfit) * (count - 1.0);
        most = std::max(most, evidence);
    }
    return most;
}

} // namespace

Continuity::Continuity(const FrameFormat& format, std::size_t antennas)
    : format_(format), solver_(antennas, format.users),
      receiver_(format, static_cast<int>(antennas)), received_(format.phase_pilot_count()),
      users_(format.users), states_(antennas), echoes_(format.max_echoes() + 1, antennas)
{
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
    powers_ = {.noise = synchronizer.total_noise()};
    present_.clear();
    echo_count_ = 0;
    for (std::size_t i = 0; i < synchronizer.sources().size(); ++i) {
        const Source& source = synchronizer.sources()[i];
        const double power = fit.power(i);
        if (source.is_tone()) {
            powers_.tones += power;
        } else if (source.echo) {
            std::ranges::copy(fit.amplitudes(i), echoes_[echo_count_++].begin());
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
    const std::size_t path = next.path_of(user);
    if (path == next.sources().size() || !next.tracks()[path].present ||
        next.tracks()[path].misses > 0) {
        state.timed_frames = 0;
        return Timing::gone;
    }
    const int sps = format_.samples_per_symbol;
    const double error = next.tracks()[path].delay - state.expected_delay;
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

bool Continuity::is_zero(Rows samples, int at) const
{
    for (std::size_t m = 0; m < samples.size(); ++m) {
        if (states_[m] == AntennaState::usable && !is_exact_zero(samples[m][at])) {
            return false;
        }
    }
    return true;
}

double Continuity::mean_power(Rows samples, int first, int count) const
{
    double sum = 0;
    for (std::size_t m = 0; m < samples.size(); ++m) {
        sum += states_[m] == AntennaState::usable ? energy(samples[m] + first, count) : 0;
    }
    return sum / count;
}

bool Continuity::guards_hold_zeros(Rows view) const
{
    const int sps = format_.samples_per_symbol;
    const auto has_zero = [&](int first_symbol) {
        const int first = format_.margin_samples() + first_symbol * sps;
        for (int at = first; at < first + FrameFormat::guard * sps; ++at) {
            if (is_zero(view, at)) {
                return true;
            }
        }
        return false;
    };
    return has_zero(-FrameFormat::edge) && has_zero(format_.body_start() - FrameFormat::guard);
}

bool Continuity::holds_users(const Powers& powers, Rows samples, int first, int count) const
{
    const double floor = powers.noise + powers.tones;
    return !(mean_power(samples, first, count) <=
             floor + std::max(users_fraction * powers.users, noise_fraction * floor));
}

bool Continuity::is_disturbed(const User& user) const
{
    const double excess = user.disturbance - max_noise_rise * user.earlier_disturbance;
    return !format_.synchronized && user.earlier_disturbance > 0 &&
           excess > disturbed_fraction * user.power * static_cast<double>(states_.size());
}

bool Continuity::has_zero_run(const FrameItem& item, Rows view, std::int64_t arrived) const
{
    const int sps = format_.samples_per_symbol;
    const int margin = format_.margin_samples();
    const int shortest = zero_symbols * sps;
    const int body = margin + format_.body_start() * sps;
    const auto end = static_cast<int>(
        std::min<std::int64_t>(body + format_.body_length() * sps, margin + arrived));
    const auto antenna = std::ranges::find(item.antenna_states(), AntennaState::usable);
    const cf32* probe = view[(antenna - item.antenna_states().begin()) % view.size()];
    if (!any_zero(probe + body, (end - body + shortest - 1) / shortest, shortest)) {
        return false;
    }
    for (int at = body; at < end; at += shortest) {
        if (!is_zero(view, at)) {
            continue;
        }
        int first = at;
        while (first > margin && is_zero(view, first - 1)) {
            --first;
        }
        while (at < end && is_zero(view, at)) {
            ++at;
        }
        if (at - first > (FrameFormat::group + 1) * sps) { // it covers a phase pilot
            return true;
        }
        if (at - first >= shortest &&
            std::max(mean_power(view, first - sps, sps), mean_power(view, at, sps)) >
                abrupt_fraction * powers_.users &&
            !guards_hold_zeros(view)) {
            return true;
        }
    }
    return false;
}

double Continuity::expected_error(const FrameItem& item, int user, const cf32* weights) const
{
    const auto leak = [&](std::span<const cf32> channel) {
        return std::norm(std::inner_product(channel.begin(), channel.end(), weights, cf32{}));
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
    for (std::size_t i = 0; i < echo_count_; ++i) {
        error += leak(echoes_[i]);
    }
    return error;
}

bool Continuity::is_broken(const FrameItem& item, Rows view, std::int64_t arrived, int user)
{
    const Rows all_weights = solver_.solve(Combiner::mmse, item.measured(), present_);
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
                             const Synchronizer* next)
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
    if (has_zero_run(item, view, arrived)) {
        return FrameFault::zeros;
    }
    const int sps = format_.samples_per_symbol;
    const int next_pilots = (FrameFormat::margin + format_.frame_length + FrameFormat::edge) * sps;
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
    zeros_are_silence_ =
        powers_.users > noiseless_snr * powers_.noise || (!any_on_time && guards_hold_zeros(view));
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
        if (is_zero(samples, at) && mean_power(samples, at, stride) == 0) {
            return FrameFault::zeros;
        }
    }
    return holds_users(whole_powers_, samples, first, count) ? FrameFault::no_pilots
                                                             : FrameFault::none;
}

} // namespace gr::rrmimo
