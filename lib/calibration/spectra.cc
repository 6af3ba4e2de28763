#include "calibration/spectra.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::rrmimo
{

Spectra::Spectra(Rows in, std::size_t length)
    : length_(length), reach_(length / 8), size_(Fft::fast_size(length + reach_)),
      inverse_(size_, Fft::Direction::inverse), bins_(in.size()), power_(in.size()),
      advance_(in.size())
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
        if (!std::isfinite(energy) || energy <= 1e-14 * count * std::norm(mean)) {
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
    const auto scale = static_cast<float>(kept > 0 ? 1 / std::sqrt(kept) : 0);
    for (cf32& bin : bins_[channel]) {
        bin *= scale;
    }
}

bool Spectra::remove_spurs()
{
    constexpr std::size_t skirt = 48; // bins that hold all but 0.5% of a line's power
    std::vector<double> share(size_);
    for (const auto& bins : bins_) {
        for (std::size_t k = 0; k < size_; ++k) {
            share[k] += std::norm(bins[k]);
        }
    }
    const double total = std::accumulate(share.begin(), share.end(), 0.0);
    const double line = total * std::max(0.005, 40 / static_cast<double>(size_));
    std::vector<bool> removed(size_);
    for (std::size_t k = 0; k < size_; ++k) {
        for (std::size_t i = 0; share[k] > line && i <= 2 * skirt; ++i) {
            removed[(k + size_ + i - skirt) % size_] = true;
        }
    }
    double lost = 0;
    for (std::size_t k = 0; k < size_; ++k) {
        lost += removed[k] ? share[k] : 0;
    }
    if (lost == 0 || lost > 0.95 * total) {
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

Spectra::Match Spectra::match(std::size_t channel, std::size_t other, bool mirror)
{
    const auto cross = inverse_.input();
    const auto& own = bins_[channel];
    for (std::size_t k = 0; k < size_; ++k) {
        const cf32 bin = mirror ? std::conj(own[k == 0 ? 0 : size_ - k]) : own[k];
        cross[k] = bin * std::conj(bins_[other][k]);
    }
    const auto correlation = inverse_.run();
    const auto at = [&](std::ptrdiff_t lag) {
        return std::norm(correlation[lag < 0 ? lag + size_ : lag]);
    };

    // A signal that repeats has a peak for each period, so the nearer ones are preferred.
    const auto reach = static_cast<std::ptrdiff_t>(reach_);
    std::ptrdiff_t peak = 0;
    float best = 0;
    for (std::ptrdiff_t lag = -reach; lag <= reach; ++lag) {
        const float score = at(lag) * (1 - 0.5F * static_cast<float>(std::abs(lag)) / reach);
        if (score > best) {
            best = score;
            peak = lag;
        }
    }
    constexpr std::ptrdiff_t aside = 16;
    if (best == 0 || at(peak - aside) + at(peak + aside) > 1.6F * at(peak)) {
        return {.coherence = std::sqrt(at(0))};
    }

    // Newton's method on |r(delay)|^2, where r is the sum of cross(f) exp(j 2 pi f delay).
    const double left = std::sqrt(at(peak - 1));
    const double right = std::sqrt(at(peak + 1));
    Match match{.delay = static_cast<double>(peak) +
                         0.5 * (right - left) / (std::sqrt(at(peak)) + 1e-30)};
    for (int iteration = 0; iteration < 8; ++iteration) {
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
        const double step = std::clamp(-centre.imag() / (two_pi * variance), -0.5, 0.5);
        match.delay += step;
        if (std::abs(step) < 0.01) {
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
    // Piece by piece, so that the rows stay in the cache and the sums keep their precision.
    constexpr std::size_t piece = 2048;
    std::vector<cf32> sum(channels.size() * channels.size());
    std::vector<cf32> part(sum.size());
    std::vector<const cf32*> rows(channels.size());
    for (std::size_t at = 0; at < size_; at += piece) {
        std::transform(channels.begin(), channels.end(), rows.begin(),
                       [&](std::size_t c) { return bins_[c].data() + at; });
        simd::correlate(rows, rows, std::min(piece, size_ - at), part.data());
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
