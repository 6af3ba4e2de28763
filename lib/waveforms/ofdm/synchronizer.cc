#include "waveforms/ofdm/synchronizer.h"

#include <numeric>
#include <utility>

namespace gr::rrmimo::ofdm
{
namespace
{

/// The statistic is exponential for an absent user. So one appears by chance once in 10^13 frames,
/// and one who has gone stays for another frame once in 20000.
constexpr double appear_statistic = 30, stay_statistic = 10;
/// Users differ by up to 20 dB, and fade. Carrier offsets leak -41 dB into a neighbour's pilots.
constexpr double least_relative_power = 3e-4;
/// The noise is taken to be at least 70 dB below the signal, which is far above rounding.
constexpr float least_noise = 1e-7F;
/// A frame is measured again if its offsets turn the header's ends by more than this many cycles,
/// which is an error of -45 dB, and by more than their noise. It is measured at most so often.
constexpr double least_turn = 0.0015;
constexpr int most_passes = 4;
/// Interference that is this much stronger in one band than is typical gives the preamble weak
/// false echoes, whitened or not.
constexpr double narrow_ratio = 10;

} // namespace

Synchronizer::Synchronizer(const Format& format, const FrameLayout& layout)
    : format_(format), dc_offset_(format, layout.antennas), pilots_(format, layout),
      silence_(layout), bursts_(format, layout.antennas), timing_(format, layout.antennas),
      tracks_(layout.users), frequencies_(layout.users), profiles_(layout.users),
      rows_(layout.antennas)
{
}

void Synchronizer::acquire(double frequency)
{
    for (Track& track : tracks_) {
        track.forget();
    }
    frequency_ = frequency;
    drift_.variance = std::pow(Track::usual_drift, 2);
    shift_ = 0;
    acquiring_ = true;
}

// The silence just before a preamble is the surest, as no lost samples can lie between the two.
// But before a frame that was not expected, there may be the rest of another.
void Synchronizer::add_silence(bool whole_before, const FrameItem& item)
{
    const auto energy_of = [&](bool before) {
        const Rows rows = pilots_.silence(before);
        return std::transform_reduce(rows.begin(), rows.end(), 0.0, std::plus(),
                                     [&](auto row) { return energy(row, format_.subcarriers); });
    };
    bool before = whole_before;
    if (before && acquiring_) {
        before = energy_of(true) > 0 && energy_of(true) < energy_of(false);
    }
    // The last frame's own silence is this same symbol, and noise that repeats looks directional.
    if (std::exchange(took_own_silence_, !before) && before && !acquiring_) {
        silence_.retract();
    }
    silence_.add(pilots_.silence(before), item.antenna_states(), least_noise * pilots_.power());
}

bool Synchronizer::detect(std::span<const Pilots::Match> matches, const FrameItem& item) const
{
    const double strongest = std::ranges::max(matches, {}, &Pilots::Match::power).power;
    for (std::size_t k = 0; k < tracks_.size(); ++k) {
        item.users()[k].present =
            matches[k].statistic > (tracks_[k].present ? stay_statistic : appear_statistic) &&
            matches[k].power > least_relative_power * strongest;
    }
    return std::ranges::any_of(item.users(), &UserState::present);
}

bool Synchronizer::retune(std::span<const Pilots::Match> matches, const FrameItem& item)
{
    const double least = least_turn / -format_.since_pilots(0);
    bool matters = false;
    double sum = 0;
    double total = 0;
    for (std::size_t k = 0; k < tracks_.size(); ++k) {
        if (item.users()[k].present) {
            const Pilots::Match& match = matches[k];
            const double blended = tracks_[k].blend_frequency(match.frequency, match.frequency_var);
            const double change = blended - std::exchange(frequencies_[k], blended);
            matters = matters || change * change > std::max(least * least, match.frequency_var);
            sum += match.power * blended;
            total += match.power;
        }
    }
    frequency_ = sum / total;
    for (std::size_t k = 0; k < tracks_.size(); ++k) {
        frequencies_[k] = item.users()[k].present ? frequencies_[k] : frequency_;
    }
    return matters;
}

Timing::Shift Synchronizer::measure_delays(const FrameItem& item)
{
    timing_.clear();
    for (std::size_t k = 0; k < tracks_.size(); ++k) {
        if (item.users()[k].present) {
            profiles_[k] = timing_.add(pilots_.whitened(k), item.antenna_states());
        }
    }
    return timing_.best_shift();
}

bool Synchronizer::retime(const Measured& before)
{
    measured_drift_ = pilots_.drift(drift_.value);
    const double blended = before.blend(measured_drift_).value;
    const double change = blended - std::exchange(drift_.value, blended);
    const double least = least_turn * 2 * format_.resolution() / -format_.since_pilots(0);
    return change * change > std::max(least * least, measured_drift_.variance);
}

void Synchronizer::commit(int moved, const Measured& before, const FrameItem& item)
{
    Measured drifts{0, 0};
    int count = 0;
    for (std::size_t k = 0; k < tracks_.size(); ++k) {
        Track& track = tracks_[k];
        UserState& user = item.users()[k];
        if (!user.present) {
            track.forget();
            continue;
        }
        track.frequency = frequencies_[k];
        track.advance(0, moved);
        track.present = true;
        track.observe(profiles_[k].mean, profiles_[k].spread, before, measured_drift_);
        user.use_model = true;
        user.cfo_hz = track.frequency * format_.sample_rate;
        user.delay_symbols = track.delay;
        user.drift_ppm = track.drift.value * 1e6;
        drifts.value += track.drift.value;
        drifts.variance += track.drift.variance;
        ++count;
        std::ranges::copy(item.z(k), item.channel(k).begin());
    }
    drift_ = {drifts.value / count, drifts.variance / count};
    check_prefix(item);
}

void Synchronizer::check_prefix(const FrameItem& item)
{
    const Interference interference = item.measured().noise.interference;
    const auto rows = interference.at(interference.typical_subcarrier(format_.subcarriers));
    double most = 0;
    for (int first = 0; first < format_.subcarriers; first += interference_band_width) {
        most = std::max<double>(most, interference.power(first));
    }
    const auto noise = item.noise_var();
    if (most < narrow_ratio *
                   (energy(rows.data(), rows.size()) + std::reduce(noise.begin(), noise.end()))) {
        timing_.add_preamble(pilots_.whitened(tracks_.size()), item.antenna_states(), true);
        // A late echo reaches into the silence, so it counts as interference, and whitening hides
        // it.
        if (!rows.empty()) {
            timing_.add_preamble(pilots_.preamble(), item.antenna_states(), false);
        }
    }
    timing_.check_prefix();
}

std::optional<int> Synchronizer::measure(Rows frame, bool whole_before, const FrameItem& item)
{
    std::ranges::transform(tracks_, frequencies_.begin(), [&](const Track& track) {
        return track.present ? track.frequency : frequency_;
    });
    dc_offset_.update(frame, item);
    const Measured drift_before = drift_;
    int moved = 0;
    bool has_silence = false;
    for (int pass = 1;; ++pass) {
        std::ranges::transform(frame, rows_.begin(), [&](const cf32* row) { return row + moved; });
        pilots_.transform(rows_, frequency_, item);
        if (std::ranges::count(item.antenna_states(), AntennaState::usable) == 0) {
            return std::nullopt;
        }
        if (!std::exchange(has_silence, true)) {
            add_silence(whole_before, item);
        }
        pilots_.separate(frequencies_, drift_.value, item);
        pilots_.write_noise(silence_.noise(), item);
        bursts_.add(rows_, frequency_, item);
        const auto matches = pilots_.match(frequencies_, item);
        if (!detect(matches, item)) {
            // Only right after a frame is that symbol known to be silent.
            if (acquiring_ || !std::ranges::any_of(tracks_, &Track::present)) {
                silence_.retract();
            }
            for (Track& track : tracks_) {
                track.present = false;
            }
            return std::nullopt;
        }
        const bool retimed = retime(drift_before);
        const bool retuned = retune(matches, item);
        const Timing::Shift shift = measure_delays(item);
        shift_ = shift.samples;
        if (pass == most_passes || !(retimed || retuned || shift.urgent)) {
            break;
        }
        if (shift.urgent) {
            moved = std::clamp(moved + shift.samples, -format_.fft_size, format_.fft_size);
            silence_.retract();
            has_silence = false;
        }
    }
    acquiring_ = false;
    commit(moved, drift_before, item);
    return moved;
}

int Synchronizer::advance()
{
    const int period = format_.frame_samples();
    carry_ += drift_.value * period;
    const double whole = std::round(carry_);
    carry_ -= whole;
    const int step = period + static_cast<int>(whole) + std::exchange(shift_, 0);
    for (Track& track : tracks_) {
        track.advance(period, step);
    }
    return step;
}

} // namespace gr::rrmimo::ofdm
