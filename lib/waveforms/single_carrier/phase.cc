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

PhaseCorrector::PhaseCorrector(const FrameFormat& format)
    : fft_(std::bit_ceil(zero_padding * format.phase_pilot_count()), Fft::Direction::forward),
      errors_(format.phase_pilot_count()), smoother_(errors_.size())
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
    const cf32 equalizer = equalizer_for(gain);
    // Least-squares slope of the phase; the sum of (i - middle)^2 is count (count^2 - 1) / 12.
    const float slope = (moment * equalizer).imag() * 12 / (count * (count * 1.0F * count - 1));
    frequency += slope / two_pi;
    simd::rotate(body.data(), cf64(equalizer) * phasor(frequency * (middle + 0.5)),
                 -frequency / group, body);

    for (int i = 0; i < count; ++i) {
        errors_[i] = body[first_pilot + i * group] * std::conj(pilots[i]) - 1.0F;
    }
    if (const auto smoothed = smoother_.follow(errors_); !smoothed.empty()) {
        track_residual(smoothed, body);
    }
}

void PhaseCorrector::track_residual(std::span<const cf32> smoothed, std::span<cf32> body)
{
    const int last = static_cast<int>(smoothed.size()) - 2;
    for (int t = 0; t < std::ssize(body); ++t) {
        const int i = std::clamp((t - first_pilot) / group, 0, last);
        const float blend = static_cast<float>(t - first_pilot - i * group) / group;
        const cf32 gain = 1.0F + smoothed[i] + blend * (smoothed[i + 1] - smoothed[i]);
        body[t] *= equalizer_for(gain);
    }
}

} // namespace gr::rrmimo
