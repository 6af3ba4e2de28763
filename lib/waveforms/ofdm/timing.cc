#include "waveforms/ofdm/timing.h"
#include "core/statistics.h"

#include <numeric>

namespace gr::rrmimo::ofdm
{
namespace
{

/// Antennas behind a profile. More would cost time, and hardly steady it further.
constexpr std::size_t most_antennas = 8;
/// A delay counts if it is this far above the noise (once in 300000 by chance), and within 30 dB of
/// the peak, which leaves out the sidelobes of the Hann taper.
constexpr double tap_sigmas = 4.5;
constexpr float least_tap = 1e-3F;
/// A path at a fractional delay has tails on both sides. This width, in samples, rounds the corners
/// of the prefix so that the leakage falls off as theirs does, and centres the paths in it.
constexpr double corner = 0.5;
/// The window moves if that cuts the leakage by this share, and at once if by -35 dB of the signal.
constexpr double worthwhile_share = 0.1, urgent_leakage = 3e-4;
/// A user's echoes reach as far as this share of its power, -25 dB, lies beyond them. The taper
/// alone widens a single path by this many cells on each side at that level.
constexpr double outer_share = 0.003, taper_cells = 1.5;
/// The warning starts when too long echoes lead by this many frames, and ends when the lead is
/// gone. The lead is limited, so that it ends soon after they do.
constexpr int warning_lead = 3, longest_lead = 32;
/// The advised prefix is a multiple of this, with at least as much to spare.
constexpr int prefix_step = 4;

} // namespace

Timing::Timing(const Format& format, std::size_t antennas)
    : format_(format), antennas_(antennas),
      first_delay_(format.cp_length / 2 - format.fft_size / 2),
      fft_(format.fft_size, Fft::Direction::inverse), profile_(format.fft_size),
      sorted_(format.fft_size), sum_(format.fft_size)
{
    for (int s = 0; s < format.subcarriers; ++s) {
        taper_.push_back(
            std::pow(std::cos(std::numbers::pi * format.bin(s) / (format.subcarriers + 3)), 2));
    }
}

void Timing::clear()
{
    std::ranges::fill(sum_, 0.0F);
    users_ = 0;
    earliest_ = HUGE_VAL;
    latest_ = -HUGE_VAL;
}

Timing::Profile Timing::add(std::span<const cf32> grid, std::span<const AntennaState> states)
{
    const int size = format_.fft_size;
    const std::size_t usable = std::ranges::count(states, AntennaState::usable);
    const std::size_t stride = (usable + most_antennas - 1) / most_antennas;
    const int wrap = (size - first_delay_ % size) % size; // the cell of delay 0
    std::ranges::fill(profile_, 0.0F);
    double count = 0;
    for (std::size_t m = 0, seen = 0; m < antennas_; ++m) {
        if (states[m] != AntennaState::usable || seen++ % stride != 0) {
            continue;
        }
        const auto bins = fft_.input();
        for (int s = 0; s < format_.subcarriers; ++s) {
            const int bin = format_.bin(s);
            bins[bin < 0 ? bin + size : bin] = taper_[s] * grid[s * antennas_ + m];
        }
        bins[0] = (bins[1] + bins[size - 1]) / 2.0F; // a hole would raise a floor under all delays
        std::ranges::transform(fft_.run(), profile_, profile_.begin(),
                               [](cf32 x, float sum) { return sum + std::norm(x); });
        ++count;
    }
    std::rotate(profile_.begin(), profile_.end() - wrap, profile_.end());

    sorted_ = profile_;
    const auto median = sorted_.begin() + size / 2;
    std::ranges::nth_element(sorted_, median);
    const double noise =
        count * std::inner_product(taper_.begin(), taper_.end(), taper_.begin(), 0.0);
    const float peak = std::ranges::max(profile_);
    const double floor = std::max<double>(noise, *median) * power_limit(count, tap_sigmas);
    const float least = std::clamp(static_cast<float>(floor), least_tap * peak, peak);
    double total = 0;
    double moment = 0;
    double square = 0;
    for (std::size_t cell = 0; cell < profile_.size(); ++cell) {
        profile_[cell] = profile_[cell] >= least ? profile_[cell] / peak : 0;
        total += profile_[cell];
        moment += profile_[cell] * delay_of(cell);
        square += profile_[cell] * delay_of(cell) * delay_of(cell);
    }
    double before = 0;
    for (std::size_t cell = 0; cell < profile_.size(); ++cell) {
        const double share = profile_[cell] / total;
        if (share > 0 && before + share > outer_share && before < 1 - outer_share) {
            earliest_ = std::min(earliest_, delay_of(cell));
            latest_ = std::max(latest_, delay_of(cell));
        }
        before += share;
        sum_[cell] += static_cast<float>(share);
    }
    ++users_;
    const double mean = moment / total;
    return {mean, std::sqrt(std::max(0.0, square / total - mean * mean))};
}

// A path that is x samples outside the prefix loses x / fft_size of its power, and brings in as
// much of the neighbouring symbol.
double Timing::leakage(int shift) const
{
    const auto outside = [](double x) { return (std::sqrt(x * x + corner * corner) + x) / 2; };
    double sum = 0;
    for (std::size_t cell = 0; cell < sum_.size(); ++cell) {
        if (sum_[cell] > 0) {
            const double delay = delay_of(cell) - shift;
            sum += sum_[cell] * (outside(-delay) + outside(delay - format_.cp_length));
        }
    }
    return 2 * sum / (format_.fft_size * users_);
}

Timing::Shift Timing::best_shift() const
{
    // The leakage is convex, so steps that double, and halve at the turn, find its minimum.
    const double now = leakage(0);
    double least = now;
    int best = 0;
    for (int step = 1; step > 0;) {
        const double later = leakage(best + step);
        const double earlier = leakage(best - step);
        if (std::min(later, earlier) < least) {
            least = std::min(later, earlier);
            best += later < earlier ? step : -step;
            step *= 2;
        } else {
            step /= 2;
        }
    }
    const bool urgent = now - least > urgent_leakage;
    return {urgent || now - least > worthwhile_share * now ? best : 0, urgent};
}

void Timing::check_prefix()
{
    const double span = latest_ - earliest_ - 2 * taper_cells * format_.resolution();
    const bool too_long = span > format_.cp_length + 1;
    evidence_ = std::clamp(evidence_ + (too_long ? 1 : -1), 0, longest_lead);
    if (evidence_ == 0) {
        needed_prefix_ = 0;
    } else if (too_long && evidence_ >= warning_lead) {
        const int advised = (static_cast<int>(std::ceil(span / prefix_step)) + 1) * prefix_step;
        needed_prefix_ = std::max(needed_prefix_.load(), std::min(advised, format_.fft_size));
    }
}

Warnings Timing::warnings() const
{
    const int needed = needed_prefix_;
    if (needed == 0) {
        return {};
    }
    return {Warning{"prefix_too_short",
                    "the users' echoes and delays span more than the cyclic prefix of " +
                        std::to_string(format_.cp_length) +
                        " samples, so the symbols overlap; a cp_length of " +
                        std::to_string(needed) + " would do"}};
}

} // namespace gr::rrmimo::ofdm
