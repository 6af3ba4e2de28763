#include "waveforms/ofdm/phase.h"
#include "core/simd/filters.h"

#include <numeric>

namespace gr::rrmimo::ofdm
{
namespace
{

/// The first step takes only as many symbols as an unknown drift of 40 ppm turns the band's edge by
/// a quarter of a cycle, within these limits. Each further step takes three times as many.
constexpr double unknown_drift = 4e-5, first_turn = 0.25;
constexpr double fewest_symbols = 4, most_symbols = 24;
constexpr std::size_t growth = 3;

} // namespace

PhaseTracker::PhaseTracker(const Format& format)
    : format_(format), received_(format.tracking_subcarriers.size(), format.body_symbols()),
      errors_(format.tracking_subcarriers.size(), format.body_symbols()),
      weights_(format.tracking_subcarriers.size()), ones_(format.body_symbols(), 1),
      ramp_(ones_.size()), moments_(2 * weights_.size()), common_(ones_.size()),
      smoother_(ones_.size())
{
    for (int user = 0; user < format.users; ++user) {
        pilots_.push_back(format.tracking_pilots(user));
    }
}

// Each subcarrier's phase turns at a rate of its own, and a weighted line through those rates gives
// both steps. An error of the channel estimate is constant on a subcarrier, so it has no part.
void PhaseTracker::refine(std::size_t count)
{
    const double length = format_.symbol_samples();
    const double first = format_.since_pilots(format_.header_symbols());
    const auto bin = [&](std::size_t j) { return format_.bin(format_.tracking_subcarriers[j]); };
    for (std::size_t j = 0; j < weights_.size(); ++j) {
        simd::rotate(received_[j].data(), phasor(-rate(bin(j)) * first), -rate(bin(j)) * length,
                     errors_[j].first(count));
    }
    for (std::size_t t = 0; t < count; ++t) {
        ramp_[t] = static_cast<float>(t) - static_cast<float>(count - 1) / 2;
    }
    const cf32* const shapes[] = {ones_.data(), ramp_.data()};
    simd::correlate(errors_.rows(), shapes, count, moments_.data());

    // The sums of a weighted regression of y, each rate, on x, its bin.
    double w = 0, wx = 0, wxx = 0, wy = 0, wxy = 0;
    const auto n = static_cast<double>(count);
    for (std::size_t j = 0; j < weights_.size(); ++j) {
        const cf64 sum = moments_[2 * j];
        const double weight = weights_[j].real() * std::norm(sum);
        const double turn = weights_[j].real() *
                            (cf64(moments_[2 * j + 1]) * std::conj(sum)).imag() * 12 /
                            ((n * n - 1) * two_pi * length);
        w += weight;
        wx += weight * bin(j);
        wxx += weight * bin(j) * bin(j);
        wy += turn;
        wxy += turn * bin(j);
    }
    if (w > 0) {
        // The prior keeps a short frame's slope from being mostly noise. One bin more of spread
        // keeps it finite if a single subcarrier has all the weight.
        const double information =
            precision_ * (n * n - 1) / (6 * n) * std::pow(two_pi * length, 2);
        const double prior = std::pow(format_.fft_size / unknown_drift, 2) / information;
        const double pull = prior * (drift_ - expected_drift_) / format_.fft_size;
        const double slope = (wxy - wx * wy / w + pull) / (wxx - wx * wx / w + w + prior);
        frequency_ += (wy - slope * wx) / w;
        drift_ -= slope * format_.fft_size;
    }
}

void PhaseTracker::correct(int user, MutableRows body, std::span<const float> noise,
                           double frequency, double drift)
{
    const std::size_t count = body.size();
    const cf32* pilot = pilots_[user].data();
    for (std::size_t t = 0; t < count; ++t) {
        for (std::size_t j = 0; j < weights_.size(); ++j) {
            received_[j][t] = body[t][format_.tracking_subcarriers[j]] * std::conj(*pilot++);
        }
    }
    std::ranges::transform(noise, weights_.begin(), [](float x) { return x > 0 ? 1 / x : 0; });
    const float total = std::reduce(weights_.begin(), weights_.end()).real();
    for (cf32& weight : weights_) {
        weight = total > 0 ? weight / total : 0;
    }

    frequency_ = frequency;
    drift_ = expected_drift_ = drift;
    precision_ = total;
    const double edge_turn = unknown_drift * format_.symbol_samples() / (2 * format_.resolution());
    auto used =
        static_cast<std::size_t>(std::clamp(first_turn / edge_turn, fewest_symbols, most_symbols));
    for (; used < count; used *= growth) {
        refine(used);
    }
    refine(count);
    // The last call only measures.
    const std::pair fitted(frequency_, drift_);
    refine(count);
    std::tie(frequency_, drift_) = fitted;

    cf32* const common = common_.data();
    simd::combine(weights_.data(), errors_.rows(), {&common, 1}, count);
    const cf32 equalizer =
        equalizer_for(std::reduce(common_.begin(), common_.end()) / static_cast<float>(count));
    std::ranges::transform(common_, common, [=](cf32 x) { return x * equalizer - 1.0F; });
    const auto smoothed = smoother_.follow(common_);
    for (std::size_t t = 0; t < count; ++t) {
        const double time = format_.since_pilots(format_.header_symbols() + static_cast<double>(t));
        const cf32 gain =
            smoothed.empty() ? equalizer : equalizer * equalizer_for(1.0F + smoothed[t]);
        format_.turn(body[t], cf64(gain) * phasor(-frequency_ * time),
                     drift_ * time / format_.fft_size, body[t]);
    }
}

} // namespace gr::rrmimo::ofdm
