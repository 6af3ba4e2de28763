#include "core/resampler.h"
#include "core/simd/filters.h"
#include "core/sinc.h"

namespace gr::rrmimo
{
namespace
{

/// In output samples. See sinc_half_taps.
constexpr int half_taps = 16;
/// The nearest of this many fractions of a sample leaves an error below -50 dB.
constexpr std::size_t fractions = 256;

std::size_t tap_count(double step)
{
    return step == 1 ? 2 : 2 * static_cast<std::size_t>(std::ceil(half_taps * step)) + 2;
}

} // namespace

Resampler::Resampler(double step, std::size_t longest)
    : step_(step), taps_(step == 1 ? 0 : fractions + 1, tap_count(step)),
      shifted_(static_cast<std::size_t>(std::ceil(longest * step)) + taps_.length())
{
    for (std::size_t row = 0; row < taps_.rows().size(); ++row) {
        const double centre = reach() - 1 + static_cast<double>(row) / fractions;
        for (std::size_t j = 0; j < taps_.length(); ++j) {
            const double at = (j - centre) / step;
            taps_[row][j] = std::abs(at) < half_taps ? windowed_sinc(at, half_taps) / step : 0;
        }
    }
}

void Resampler::run(const cf32* in, double first, double cycles, std::span<cf32> out)
{
    if (step_ == 1) {
        const auto start = std::lrint(first);
        simd::rotate(in + start, phasor(-cycles * start), -cycles, out);
        return;
    }
    const double whole = std::floor(first), offset = first - whole;
    const auto start = static_cast<std::ptrdiff_t>(whole) + 1 - std::ssize(taps_[0]) / 2;
    const auto count = static_cast<std::size_t>(offset + (out.size() - 1) * step_) + taps_.length();
    simd::rotate(in + start, phasor(-cycles * start), -cycles, std::span(shifted_).first(count));
    for (std::size_t i = 0; i < out.size(); ++i) {
        const double at = offset + i * step_;
        const auto sample = static_cast<std::size_t>(at);
        const auto row = taps_[std::lrint((at - sample) * fractions)];
        out[i] = inner(&shifted_[sample], row.data(), row.size());
    }
}

} // namespace gr::rrmimo
