#include "grid/whitener.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

/// clean_energy() gives a quarter of the weight to a direction in which the interference is this
/// many times the channel's mean. Empirical: the SNR errors in benchmarks/interference.py.
constexpr float trusted_ratio = 4;

} // namespace

Whitener::Whitener(std::size_t antennas, std::size_t most_rows)
    : antennas_(antennas), directions_(most_rows, antennas), detectors_(most_rows, antennas),
      scales_(most_rows), precisions_(antennas), scratch_(antennas)
{
}

void Whitener::start(const Noise& noise, float extra)
{
    rank_ = 0;
    for (std::size_t m = 0; m < antennas_; ++m) {
        const bool used = noise.uses(m) && noise.variance[m] > 0;
        precisions_[m] = used ? 1 / (noise.variance[m] + extra) : 0;
    }
}

void Whitener::add(std::span<const cf32> rows, float power)
{
    for (; !rows.empty() && rank_ < scales_.size(); rows = rows.subspan(antennas_)) {
        const auto direction = directions_[rank_];
        const auto detector = detectors_[rank_];
        for (std::size_t m = 0; m < antennas_; ++m) {
            direction[m] = precisions_[m] > 0 ? rows[m] : cf32{};
        }
        whiten(direction);
        std::ranges::transform(direction, precisions_, detector.begin(), std::multiplies());
        const float strength = inner(direction.data(), detector.data(), antennas_).real();
        if (std::isnormal(strength)) {
            std::ranges::transform(detector, detector.begin(),
                                   [inverse = 1 / strength](cf32 x) { return x * inverse; });
            scales_[rank_++] = 1 / std::sqrt(1 + power * strength);
        }
    }
}

void Whitener::step(std::span<cf32> x, float factor, const cf32* along, const cf32* across) const
{
    const cf32 part = factor * inner(x.data(), across, antennas_);
    std::transform(x.begin(), x.end(), along, x.begin(), [=](cf32 a, cf32 b) {
        return a + part.real() * b + part.imag() * cf32(-b.imag(), b.real());
    });
}

void Whitener::whiten(std::span<cf32> x) const
{
    for (std::size_t r = 0; r < rank_; ++r) {
        step(x, scales_[r] - 1, directions_[r].data(), detectors_[r].data());
    }
}

void Whitener::unwhiten(std::span<cf32> x) const
{
    for (std::size_t r = rank_; r-- > 0;) {
        step(x, 1 / scales_[r] - 1, directions_[r].data(), detectors_[r].data());
    }
}

void Whitener::whiten(MutableRows samples, std::span<cf32> beam)
{
    cf32* const row = beam.data();
    for (std::size_t r = 0; r < rank_; ++r) {
        std::ranges::transform(detectors_[r], scratch_.begin(),
                               [&](cf32 x) { return std::conj(x) * (scales_[r] - 1); });
        simd::combine(scratch_.data(), samples, {&row, 1}, beam.size());
        simd::combine_add(directions_[r].data(), {&row, 1}, samples, beam.size());
    }
}

void Whitener::solve(std::span<cf32> x) const
{
    whiten(x);
    std::ranges::transform(x, precisions_, x.begin(), std::multiplies());
    for (std::size_t r = rank_; r-- > 0;) {
        step(x, scales_[r] - 1, detectors_[r].data(), directions_[r].data());
    }
}

float Whitener::distance(std::span<const cf32> x)
{
    std::ranges::copy(x, scratch_.begin());
    whiten(scratch_);
    float sum = 0;
    for (std::size_t m = 0; m < antennas_; ++m) {
        sum += std::norm(scratch_[m]) * precisions_[m];
    }
    return sum;
}

bool Whitener::apply(const Noise& noise, std::span<cf32> z, std::size_t subcarriers)
{
    const std::size_t width = std::min(noise.interference.band_width, subcarriers);
    bool any = false;
    for (std::size_t first = 0; first < subcarriers; first += width) {
        const auto rows = noise.interference.at(first);
        if (rows.empty()) {
            continue;
        }
        any = true;
        start(noise);
        add(rows);
        for (std::size_t grid = 0; grid < z.size(); grid += subcarriers * antennas_) {
            for (std::size_t s = first; s < std::min(first + width, subcarriers); ++s) {
                whiten(z.subspan(grid + s * antennas_, antennas_));
            }
        }
    }
    return any;
}

// A Wiener filter for a channel from all directions passes the share w of each row's direction.
// Its output is divided by the sum of w^2 over all directions, once the rows' part is taken off.
double Whitener::clean_band(const Noise& noise, std::span<const cf32> rows, std::span<const cf32> z,
                            float scale)
{
    const auto energy_after = [&](auto filter) {
        double sum = 0;
        for (std::size_t at = 0; at < z.size(); at += antennas_) {
            std::copy_n(&z[at], antennas_, scratch_.begin());
            filter();
            sum += energy(scratch_.data(), antennas_);
        }
        return sum;
    };
    start(noise);
    add(rows);
    const double outside = energy_after([&] { whiten(scratch_); });
    const auto used = static_cast<double>(antennas_ - std::ranges::count(precisions_, 0.0F));
    const auto snapshots = static_cast<double>(z.size()) / static_cast<double>(antennas_);
    if (!(outside > 0 && used > 0)) {
        return outside;
    }
    const auto prior = static_cast<float>(trusted_ratio * outside / (used * snapshots));
    start(noise, prior / scale);
    add(rows);
    double passed = energy_after([&] {
        solve(scratch_);
        for (std::size_t m = 0; m < antennas_; ++m) {
            scratch_[m] *= precisions_[m] > 0 ? 1 / precisions_[m] : 0;
        }
    });
    double directions = used;
    for (std::size_t r = 0; r < rank_; ++r) {
        const double share = scales_[r] * scales_[r];
        passed -= snapshots * prior * share * (1 - share);
        directions -= 1 - share * share;
    }
    return std::max(outside, passed * used / std::max(directions, 1.0));
}

double Whitener::clean_energy(const Noise& noise, std::span<const cf32> z, double scale)
{
    if (noise.interference.values.empty() || !noise.known()) {
        return energy(z.data(), z.size());
    }
    const std::size_t subcarriers = z.size() / antennas_;
    const std::size_t width = std::min(noise.interference.band_width, subcarriers);
    double sum = 0;
    for (std::size_t first = 0; first < subcarriers; first += width) {
        const auto rows = noise.interference.at(first);
        const auto band =
            z.subspan(first * antennas_, std::min(width, subcarriers - first) * antennas_);
        sum +=
            rows.empty() ? energy(band.data(), band.size()) : clean_band(noise, rows, band, scale);
    }
    return sum;
}

} // namespace gr::rrmimo
