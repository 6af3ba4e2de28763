#include "waveforms/single_carrier/phase.h"
#include "core/row_matrix.h"
#include "core/simd/filters.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

constexpr int group = FrameFormat::group;
constexpr int first_pilot = group / 2;
/// In cycles a symbol: what the correlator may leave of a weak user's offset on the first frame.
constexpr double max_offset = 0.003;

} // namespace

PhaseCorrector::PhaseCorrector(const FrameFormat& format)
    : fft_(std::bit_ceil(3U * format.phase_pilot_count()), Fft::Direction::forward),
      errors_(format.phase_pilot_count()), smoothed_(errors_.size()), support_(errors_.size())
{
    for (int user = 0; user < format.users; ++user) {
        pilots_.push_back(format.phase_pilots(user));
    }
}

double PhaseCorrector::coarse_frequency()
{
    const auto spectrum = fft_.run();
    const auto power = [&](int bin) { return std::norm(spectrum[bin & (spectrum.size() - 1)]); };
    const int reach = static_cast<int>(max_offset * group * spectrum.size()) + 1;
    int peak = 0;
    float highest = power(0);
    for (int bin = -reach; bin <= reach; ++bin) {
        peak = power(bin) > highest ? bin : peak;
        highest = std::max(highest, power(bin));
    }
    const double bend = 2 * highest - power(peak - 1) - power(peak + 1);
    const double between = bend > 0 ? (power(peak + 1) - power(peak - 1)) / (2 * bend) : 0;
    return (peak + std::clamp(between, -0.5, 0.5)) / spectrum.size();
}

void PhaseCorrector::correct(int user, std::span<cf32> body)
{
    const int count = static_cast<int>(errors_.size());
    const auto seen = fft_.input().first(count);
    const cf32* pilots = pilots_[user].data();
    for (int i = 0; i < count; ++i) {
        seen[i] = body[first_pilot + i * group] * std::conj(pilots[i]);
    }
    const float middle = static_cast<float>(count - 1) / 2;
    double frequency = coarse_frequency();
    simd::rotate(seen.data(), phasor(frequency * middle), -frequency, errors_);

    cf32 sum = 0;
    cf32 moment = 0;
    for (int i = 0; i < count; ++i) {
        sum += errors_[i];
        moment += errors_[i] * (static_cast<float>(i) - middle);
    }
    // The weights aim at a gain of 1. Far below that, the pilots are lost in noise.
    const cf32 gain = sum / static_cast<float>(count);
    const cf32 undo = std::conj(gain) / std::max(std::norm(gain), 0.01F);
    const float slope = (moment * undo).imag() * 12 / (count * (count * 1.0F * count - 1));
    frequency += slope / two_pi;
    simd::rotate(body.data(), cf64(undo) * phasor(frequency * (middle + 0.5)), -frequency / group,
                 body);

    for (int i = 0; i < count; ++i) {
        errors_[i] = body[first_pilot + i * group] * std::conj(pilots[i]) - 1.0F;
    }
    // Noise alone gives neighbours this much correlation in one frame of a thousand.
    const float chance = 3 / std::sqrt(2 * static_cast<float>(count));
    if (inner(errors_.data(), errors_.data() + 1, count - 1).real() >
        chance * energy(errors_.data(), count)) {
        follow_errors(body);
    }
}

float PhaseCorrector::smooth(float decay)
{
    const int count = static_cast<int>(errors_.size());
    cf32 sum = 0;
    float weight = 0;
    for (int i = 0; i < count; ++i) {
        smoothed_[i] = sum;
        support_[i] = weight;
        sum = decay * (sum + errors_[i]);
        weight = decay * (weight + 1);
    }
    sum = weight = 0;
    float loss = 0;
    for (int i = count - 1; i >= 0; --i) {
        const cf32 others = smoothed_[i] + sum;
        const float support = support_[i] + weight;
        loss += std::norm(errors_[i] - others / support);
        smoothed_[i] = (others + errors_[i]) / (support + 1);
        sum = decay * (sum + errors_[i]);
        weight = decay * (weight + 1);
    }
    return loss;
}

void PhaseCorrector::follow_errors(std::span<cf32> body)
{
    float best = 0;
    float least = HUGE_VALF;
    for (const float decay : {0.02F, 0.15F, 0.35F, 0.55F, 0.75F, 0.9F}) {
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
        body[t] *= std::conj(gain) / std::max(std::norm(gain), 0.01F);
    }
}

} // namespace gr::rrmimo
