#include "waveforms/wifi/trigger.h"
#include "waveforms/sequence_correlator.h"
#include "waveforms/wifi/frame.h"

#include <algorithm>

namespace gr::rrmimo::wifi
{
namespace
{

/// The periods of the field that have another after them.
constexpr std::size_t window = training_length / short_period - 1;
/// A trigger is the highest correlation within this many periods.
constexpr std::size_t neighbours = 5;
static_assert(window + neighbours < TriggerScan::margin);
/// In standard deviations. Noise passes one window in 3000, and the second stage then costs a
/// few percent of the first.
constexpr double threshold = 2.8;
/// A tone or a narrow signal correlates as well at other lags, and the field at most this well.
constexpr float most_at_other_lags = 0.8F;

} // namespace

TriggerScan::TriggerScan(std::size_t period)
    : period_(period), products_(periods + 2 * neighbours + window + 2),
      energies_(products_.size()), sums_(periods + 2 * neighbours)
{
}

bool TriggerScan::add(const cf32* samples)
{
    for (std::size_t i = 0; i + 1 < products_.size(); ++i) { // both are running sums
        const std::array both{samples + (i + 1) * period_, samples + i * period_};
        std::array<cf32, 2> found{};
        simd::correlate(both, std::span(both).last(1), period_, found.data());
        products_[i + 1] = products_[i] + cf64(found[0]);
        energies_[i + 1] = energies_[i] + found[1].real();
    }
    const double least = 1e-12 * energies_.back(); // what the running sums can resolve
    for (std::size_t i = 0; least > 0 && i < sums_.size(); ++i) {
        const double twice =
            energies_[i + window] - energies_[i] + energies_[i + window + 1] - energies_[i + 1];
        sums_[i] += cf32((products_[i + window] - products_[i]) * (2 / (twice + least)));
    }
    return least > 0;
}

bool TriggerScan::stands_out(Rows view, std::size_t at, float correlation) const
{
    const std::size_t length = window * period_;
    const double antennas = independent_antennas(view, at, length, length);
    if (correlation * std::sqrt(antennas * length) < threshold) {
        return false;
    }
    const auto at_lag = [&](std::size_t lag) {
        cf32 sum = 0;
        for (const cf32* row : view) {
            const float own = energy(row + at, length + period_);
            sum += own > 0 ? inner(row + at + lag, row + at, length) / own : 0;
        }
        return std::abs(sum);
    };
    // An echo raises the correlation at its own lag, so two are tried.
    return std::min(at_lag(period_ / 2), at_lag(period_ / 3)) <
           most_at_other_lags * at_lag(period_);
}

std::vector<Trigger> TriggerScan::scan(Rows view, std::size_t first)
{
    const std::size_t start = first - neighbours * period_;
    std::ranges::fill(sums_, cf32{});
    float antennas = 0;
    for (const cf32* row : view) {
        antennas += add(row + start) ? 1 : 0;
    }
    const double least = threshold * threshold * antennas / (window * period_);
    const auto power = [](cf32 sum) { return std::norm(sum); };
    std::vector<Trigger> triggers;
    for (std::size_t i = neighbours; i < neighbours + periods; ++i) {
        const auto near = std::span(sums_).subspan(i - neighbours, 2 * neighbours + 1);
        const std::size_t at = start + i * period_;
        if (power(sums_[i]) > least && &*std::ranges::max_element(near, {}, power) == &sums_[i] &&
            stands_out(view, at, std::abs(sums_[i]) / antennas)) {
            triggers.push_back({static_cast<double>(at), std::arg(sums_[i]) / two_pi / period_});
        }
    }
    return triggers;
}

} // namespace gr::rrmimo::wifi
