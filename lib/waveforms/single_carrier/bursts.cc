#include "waveforms/single_carrier/bursts.h"

#include <numeric>

namespace gr::rrmimo
{
namespace
{

// tests/link/test_interference.py checks the bursts and narrow bands that depend on these.

/// Frames for which a silent interferer is remembered: at 20 MS/s, the time between two Wi-Fi
/// beacons. A suspect tone that proves steady is forgotten sooner.
constexpr int interferer_life = 1024, tone_life = 4;
/// A row is remembered from 10 dB over the noise on all antennas together, plus this many times
/// the energy of its own error, so that noise never is.
constexpr float least_strength = 10, error_margin = 8;
/// A row that is no stronger than this, plus that margin, beside a covariance is a part of it.
constexpr float covered_strength = 2;
/// A beam holds interference if it has this many times the power that is expected without.
constexpr double active_ratio = 2;
/// 20 dB: a burst that only touched the pilots is that much stronger, but not a glitch.
constexpr double most_growth = 100;

} // namespace

BurstMemory::BurstMemory(const FrameFormat& format, std::size_t antennas)
    : antennas_(antennas), pilot_gain_(format.pilot_gain()),
      whitener_(antennas, format.users + 2 * max_interference_rows),
      solver_(antennas, format.users + 2 * max_interference_rows),
      receiver_(format, static_cast<int>(antennas))
{
    rows_.reserve((max_interference_rows + format.users) * antennas);
    lives_.reserve(max_interference_rows);
    sources_.reserve(max_interference_rows + format.users);
}

void BurstMemory::forget(std::size_t index)
{
    const auto first = rows_.begin() + static_cast<std::ptrdiff_t>(index * antennas_);
    rows_.erase(first, first + static_cast<std::ptrdiff_t>(antennas_));
    lives_.erase(lives_.begin() + static_cast<std::ptrdiff_t>(index));
}

void BurstMemory::remember(std::span<const cf32> row, float scale, int life)
{
    if (lives_.size() == max_interference_rows) {
        forget(lives_.size() - 1);
    }
    rows_.insert(rows_.begin(), row.begin(), row.end());
    std::ranges::transform(row, rows_.begin(), [=](cf32 x) { return x * scale; });
    lives_.insert(lives_.begin(), life);
}

void BurstMemory::suspect(std::span<const cf32> amplitudes)
{
    remember(amplitudes, 1, tone_life);
}

void BurstMemory::prune(const FrameItem& item)
{
    const Noise noise = item.estimated().noise;
    whitener_.start(noise);
    whitener_.add(noise.interference.at(0));
    for (std::size_t k = 0; k < item.users().size(); ++k) {
        if (item.users()[k].present) {
            whitener_.add(item.z(k), 1 / pilot_gain_);
        }
    }
    const float least =
        covered_strength * pilot_gain_ + error_margin * static_cast<float>(antennas_);
    for (std::size_t i = 0; i < lives_.size();) {
        const auto row = std::span(rows_).subspan(i * antennas_, antennas_);
        if (--lives_[i] >= 0 && whitener_.distance(row) > least) {
            whitener_.add(row, 1 / pilot_gain_);
            ++i;
        } else {
            forget(i);
        }
    }
}

// The remembered rows are separated as if they were further users, of unit power.
void BurstMemory::measure(const FrameItem& item, Rows view)
{
    const std::size_t count = lives_.size();
    int any_user = 0;
    for (int k = 0; k < std::ssize(item.users()); ++k) {
        if (item.users()[k].present) {
            rows_.insert(rows_.end(), item.z(k).begin(), item.z(k).end());
            any_user = k;
        }
    }
    sources_.resize(rows_.size() / antennas_);
    std::iota(sources_.begin(), sources_.end(), 0);
    const Noise noise = item.estimated().noise;
    const auto known = noise.interference.at(0);
    const Rows weights = solver_.solve(Combiner::mmse, {rows_, antennas_, noise}, sources_);

    for (std::size_t i = 0; i < count; ++i) {
        const std::span beam(weights[i], antennas_);
        double expected = passed_power(beam, std::span(rows_).subspan(count * antennas_)) +
                          noise.per_symbol(passed_power(beam, known));
        for (std::size_t m = 0; m < antennas_; ++m) {
            expected += std::norm(beam[m]) * noise.per_symbol(noise.variance[m]);
        }
        const auto symbols = receiver_.symbols(item, view, any_user, beam.data());
        const double power = energy(symbols.data(), symbols.size()) / symbols.size();
        if (power > active_ratio * expected) {
            lives_[i] = interferer_life;
            item.annex()->append(std::span(rows_).subspan(i * antennas_, antennas_),
                                 std::min(power - expected, most_growth) / pilot_gain_);
        }
    }
    rows_.resize(count * antennas_);
}

void BurstMemory::update(const FrameItem& item, Rows view)
{
    if (item.annex() == nullptr || (lives_.empty() && item.annex()->in_pilots == 0)) {
        return;
    }
    prune(item);
    if (!lives_.empty()) {
        measure(item, view);
    }
    const Noise noise = item.measured().noise;
    const float least = least_strength + error_margin * static_cast<float>(antennas_) / pilot_gain_;
    whitener_.start(noise);
    for (std::size_t r = item.annex()->in_pilots; r-- > 0;) {
        const auto row = noise.interference.values.subspan(r * antennas_, antennas_);
        if (whitener_.distance(row) > least) {
            remember(row, std::sqrt(pilot_gain_), interferer_life);
        }
    }
}

} // namespace gr::rrmimo
