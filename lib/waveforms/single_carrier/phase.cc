#include "waveforms/single_carrier/phase.h"
#include "core/row_matrix.h"
#include "core/simd/filters.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace gr::rrmimo
{

constexpr int group = FrameFormat::group;
constexpr int first_pilot = group / 2;
/// The largest residual carrier offset that is searched, in cycles per symbol. It covers the
/// correlator's error on a weak user's first frame. Empirical: benchmarks/link.py, EVM loss.
constexpr double max_offset = 0.003;
/// The periodogram's least zero-padding factor, for parabolic interpolation of its peak. Empirical.
constexpr unsigned zero_padding = 3;
/// The combiner aims at unit gain, so at 20 dB below that the pilots are lost in noise. This floor
/// on the power gain keeps the equalizer from amplifying the noise further.
constexpr float min_power_gain = 0.01F;
/// The threshold on the residuals' lag-1 autocorrelation, in standard deviations. White noise
/// exceeds it in about one frame in a thousand.
constexpr float correlation_sigmas = 3;
/// The smoother's decays per pilot that cross-validation tries: a coarse grid over (0, 1).
constexpr float decays[] = {0.02F, 0.15F, 0.35F, 0.55F, 0.75F, 0.9F};

PhaseCorrector::PhaseCorrector(const FrameFormat& format)
    : fft_(std::bit_ceil(zero_padding * format.phase_pilot_count()), Fft::Direction::forward),
      errors_(format.phase_pilot_count()), smoothed_(errors_.size()), weight_sums_(errors_.size())
{
    for (int user = 0; user < format.users; ++user) {
        pilots_.push_back(format.phase_pilots(user));
    }
}

double PhaseCorrector::coarse_frequency()
{
    const auto spectrum = fft_.run();
    const auto power = [&](int bin) { return std::norm(spectrum[bin & (spectrum.size() - 1)]); };
    const int max_bin = static_cast<int>(max_offset * group * spectrum.size()) + 1;
    int peak = 0;
    float highest = power(0);
    for (int bin = -max_bin; bin <= max_bin; ++bin) {
        peak = power(bin) > highest ? bin : peak;
        highest = std::max(highest, power(bin));
    }
    const double curvature = 2 * highest - power(peak - 1) - power(peak + 1);
    const double offset = curvature > 0 ? (power(peak + 1) - power(peak - 1)) / (2 * curvature) : 0;
    return (peak + std::clamp(offset, -0.5, 0.5)) / spectrum.size();
}

void PhaseCorrector::correct(int user, std::span<cf32> body)
{
    const int count = static_cast<int>(errors_.size());
    const auto received = fft_.input().first(count);
    const cf32* pilots = pilots_[user].data();
    for (int i = 0; i < count; ++i) {
        received[i] = body[first_pilot + i * group] * std::conj(pilots[i]);
    }
    const float middle = static_cast<float>(count - 1) / 2;
    double frequency = coarse_frequency();
    simd::rotate(received.data(), phasor(frequency * middle), -frequency, errors_);

    cf32 sum = 0;
    cf32 moment = 0;
    for (int i = 0; i < count; ++i) {
        sum += errors_[i];
        moment += errors_[i] * (static_cast<float>(i) - middle);
    }
    const cf32 gain = sum / static_cast<float>(count);
    const cf32 equalizer = std::conj(gain) / std::max(std::norm(gain), min_power_gain);
    // Least-squares slope of the phase; the sum of (i - middle)^2 is count (count^2 - 1) / 12.
    const float slope = (moment * equalizer).imag() * 12 / (count * (count * 1.0F * count - 1));
    frequency += slope / two_pi;
    simd::rotate(body.data(), cf64(equalizer) * phasor(frequency * (middle + 0.5)),
                 -frequency / group, body);

    for (int i = 0; i < count; ++i) {
        errors_[i] = body[first_pilot + i * group] * std::conj(pilots[i]) - 1.0F;
    }
    const float threshold = correlation_sigmas / std::sqrt(2 * static_cast<float>(count));
    if (inner(errors_.data(), errors_.data() + 1, count - 1).real() >
        threshold * energy(errors_.data(), count)) {
        track_residual(body);
    }
}

float PhaseCorrector::smooth(float decay)
{
    const int count = static_cast<int>(errors_.size());
    cf32 sum = 0;
    float weight = 0;
    for (int i = 0; i < count; ++i) {
        smoothed_[i] = sum;
        weight_sums_[i] = weight;
        sum = decay * (sum + errors_[i]);
        weight = decay * (weight + 1);
    }
    sum = weight = 0;
    float loss = 0;
    for (int i = count - 1; i >= 0; --i) {
        const cf32 others = smoothed_[i] + sum;
        const float weight_sum = weight_sums_[i] + weight;
        loss += std::norm(errors_[i] - others / weight_sum);
        smoothed_[i] = (others + errors_[i]) / (weight_sum + 1);
        sum = decay * (sum + errors_[i]);
        weight = decay * (weight + 1);
    }
    return loss;
}

void PhaseCorrector::track_residual(std::span<cf32> body)
{
    float best = 0;
    float least = HUGE_VALF;
    for (const float decay : decays) {
        const float loss = smooth(decay);
        best = loss < least ? decay : best;
        least = std::min(least, loss);
    }
    smooth(best);
    const int last = static_cast<int>(smoothed_.size()) - 2;
    for (int t = 0; t < std::ssize(body); ++t) {
        const int i = std::clamp((t - first_pilot) / group, 0, last);
        const float blend = static_cast<float>(t - first_pilot - i * group) / group;
        const cf32 gain = 1.0F + smoothed_[i] + blend * (smoothed_[i + 1] - smoothed_[i]);
        body[t] *= std::conj(gain) / std::max(std::norm(gain), min_power_gain);
    }
}

} // namespace gr::rrmimo
