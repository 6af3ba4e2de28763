#include "health/spectra.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::rrmimo
{

// These are empirical unless a reason is given. The delay error in benchmarks/calibration.py
// depends on those for the delay, and tests/calibration/test_measure.py checks spurs and tones.

/// A channel is constant if its variance is below this times its squared mean: the square of single
/// precision's 1e-7.
constexpr double min_variance = 1e-14;
/// A bin is a spur if it holds this fraction of the power, and this many times the mean.
constexpr double spur_fraction = 0.005, spur_level = 40;
/// Bins on each side of a spur that hold all but 0.5% of its power.
constexpr std::size_t notch_half_width = 48;
/// If the spurs hold more of the power than this, they are the reference signal.
constexpr double max_spur_power = 0.95;
/// The discount on a correlation peak's power at the largest lag.
constexpr float lag_penalty = 0.5F;
/// A signal is too narrowband to show a delay if the squared correlation, lobe_offset samples to
/// either side, averages more than flat_lobe times its peak.
constexpr std::ptrdiff_t lobe_offset = 16;
constexpr float flat_lobe = 0.8F;
/// Newton's method stops at a step below delay_tolerance, and takes none above max_step (samples).
constexpr double delay_tolerance = 0.01, max_step = 0.5;
constexpr int max_iterations = 8;

Spectra::Spectra(Rows in, std::size_t length, std::size_t max_lag)
    : length_(length), max_lag_(max_lag), size_(Fft::fast_size(length + max_lag_)),
      inverse_(size_, Fft::Direction::inverse), bins_(in.size()), power_(in.size()),
      advance_(in.size()), removed_(in.size())
{
    Fft forward(size_, Fft::Direction::forward);
    const auto count = static_cast<double>(length);
    for (std::size_t c = 0; c < in.size(); ++c) {
        const std::span samples(in[c], length);
        cf64 mean = 0;
        for (const cf64 x : samples) {
            mean += x;
        }
        mean /= count;
        double energy = 0;
        for (const cf64 x : samples) {
            energy += std::norm(x - mean);
        }
        bins_[c].resize(size_);
        if (!std::isfinite(energy) || energy <= min_variance * count * std::norm(mean)) {
            continue;
        }
        power_[c] = energy / count;
        const double scale = 1 / std::sqrt(energy * static_cast<double>(size_));
        std::transform(samples.begin(), samples.end(), forward.input().begin(),
                       [&](cf64 x) { return cf32((x - mean) * scale); });
        std::copy_n(forward.run().begin(), size_, bins_[c].begin());
    }
}

template <class Visit>
void Spectra::each_bin(double delay, Visit visit) const
{
    const double step = 1 / static_cast<double>(size_);
    const cf64 turn = phasor(step * delay);
    const std::size_t half = size_ / 2;
    double frequency = -static_cast<double>(half) * step;
    cf64 factor = phasor(frequency * delay);
    for (std::size_t i = 0; i < size_; ++i) {
        visit(i < half ? i + size_ - half : i - half, frequency, factor);
        frequency += step;
        factor *= turn;
    }
}

void Spectra::normalise(std::size_t channel)
{
    double kept = 0;
    for (const cf32 bin : bins_[channel]) {
        kept += std::norm(bin);
    }
    power_[channel] *= kept;
    removed_[channel] = std::max(0.0, 1 - kept);
    const auto scale = static_cast<float>(kept > 0 ? 1 / std::sqrt(kept) : 0);
    for (cf32& bin : bins_[channel]) {
        bin *= scale;
    }
}

bool Spectra::remove_spurs()
{
    std::vector<double> bin_power(size_);
    for (const auto& bins : bins_) {
        for (std::size_t k = 0; k < size_; ++k) {
            bin_power[k] += std::norm(bins[k]);
        }
    }
    const double total = std::accumulate(bin_power.begin(), bin_power.end(), 0.0);
    const double spur_threshold =
        total * std::max(spur_fraction, spur_level / static_cast<double>(size_));
    std::vector<bool> removed(size_);
    for (std::size_t k = 0; k < size_; ++k) {
        for (std::size_t i = 0; bin_power[k] > spur_threshold && i <= 2 * notch_half_width; ++i) {
            removed[(k + size_ + i - notch_half_width) % size_] = true;
        }
    }
    double lost = 0;
    for (std::size_t k = 0; k < size_; ++k) {
        lost += removed[k] ? bin_power[k] : 0;
    }
    if (lost == 0 || lost > max_spur_power * total) {
        return false;
    }
    for (std::size_t c = 0; c < bins_.size(); ++c) {
        for (std::size_t k = 0; k < size_; ++k) {
            bins_[c][k] = removed[k] ? 0 : bins_[c][k];
        }
        normalise(c);
    }
    return true;
}

Spectra::Correlation Spectra::correlate(std::size_t channel, std::size_t other, bool mirror)
{
    const auto cross = inverse_.input();
    const auto& own = bins_[channel];
    for (std::size_t k = 0; k < size_; ++k) {
        const cf32 bin = mirror ? std::conj(own[k == 0 ? 0 : size_ - k]) : own[k];
        cross[k] = bin * std::conj(bins_[other][k]);
    }
    Correlation result{cross, inverse_.run()};

    // A periodic signal has one peak per period, so smaller lags are preferred.
    const auto max_lag = static_cast<std::ptrdiff_t>(max_lag_);
    const float slope = lag_penalty / static_cast<float>(max_lag);
    float best = 0;
    for (std::ptrdiff_t lag = -max_lag; lag <= max_lag; ++lag) {
        const float score = result.at(lag) * (1 - slope * static_cast<float>(std::abs(lag)));
        if (score > best) {
            best = score;
            result.peak = lag;
        }
    }
    return result;
}

Spectra::Match Spectra::match(std::size_t channel, std::size_t other, bool mirror)
{
    const Correlation correlation = correlate(channel, other, mirror);
    const auto cross = correlation.spectrum;
    const auto at = [&](std::ptrdiff_t lag) { return correlation.at(lag); };
    const std::ptrdiff_t peak = correlation.peak;
    if (at(peak) == 0 ||
        at(peak - lobe_offset) + at(peak + lobe_offset) > 2 * flat_lobe * at(peak)) {
        return {.coherence = std::sqrt(at(0))};
    }

    // Newton's method on |r(delay)|^2, where r is the sum of cross(f) exp(j 2 pi f delay).
    const double left = std::sqrt(at(peak - 1));
    const double right = std::sqrt(at(peak + 1));
    Match match{.delay = static_cast<double>(peak) +
                         0.5 * (right - left) / (std::sqrt(at(peak)) + 1e-30)};
    for (int iteration = 0; iteration < max_iterations; ++iteration) {
        cf64 moments[3] = {};
        each_bin(match.delay, [&](std::size_t k, double frequency, cf64 factor) {
            const cf64 term = cf64(cross[k]) * factor;
            moments[0] += term;
            moments[1] += frequency * term;
            moments[2] += frequency * frequency * term;
        });
        const cf64 centre = moments[1] / moments[0];
        const double variance = (moments[2] / moments[0]).real() - std::norm(centre);
        match.coherence = std::abs(moments[0]);
        if (!(variance > 0)) {
            break;
        }
        match.width = std::sqrt(variance);
        const double step = std::clamp(-centre.imag() / (two_pi * variance), -max_step, max_step);
        match.delay += step;
        if (std::abs(step) < delay_tolerance) {
            break;
        }
    }
    return match;
}

void Spectra::advance(std::size_t channel, double delay)
{
    advance_[channel] += delay;
    auto& bins = bins_[channel];
    each_bin(delay, [&](std::size_t k, double, cf64 factor) { bins[k] *= cf32(factor); });
}

std::vector<cf32> Spectra::correlations(std::span<const std::size_t> channels) const
{
    // In blocks of 16 KiB per row, so that the rows stay in the cache and the sums keep their
    // precision.
    constexpr std::size_t block = 2048;
    std::vector<cf32> sum(channels.size() * channels.size());
    std::vector<cf32> part(sum.size());
    std::vector<const cf32*> rows(channels.size());
    for (std::size_t at = 0; at < size_; at += block) {
        std::transform(channels.begin(), channels.end(), rows.begin(),
                       [&](std::size_t c) { return bins_[c].data() + at; });
        simd::correlate(rows, rows, std::min(block, size_ - at), part.data());
        std::transform(sum.begin(), sum.end(), part.begin(), sum.begin(), std::plus<>());
    }
    for (std::size_t i = 0; i < sum.size(); ++i) {
        const double apart =
            advance_[channels[i / channels.size()]] - advance_[channels[i % channels.size()]];
        sum[i] /= static_cast<float>(1 - std::abs(apart) / static_cast<double>(length_));
    }
    return sum;
}

} // namespace gr::rrmimo
