#include "waveforms/gain_smoother.h"
#include "core/row_matrix.h"

#include <cmath>

namespace gr::rrmimo
{

/// The threshold on the residuals' lag-1 autocorrelation, in standard deviations. White noise
/// exceeds it in about one frame in a thousand.
constexpr float correlation_sigmas = 3;
/// The smoother's decays per pilot that cross-validation tries: a coarse grid over (0, 1).
constexpr float decays[] = {0.02F, 0.15F, 0.35F, 0.55F, 0.75F, 0.9F};

float GainSmoother::smooth(std::span<const cf32> errors, float decay)
{
    const int count = static_cast<int>(errors.size());
    cf32 sum = 0;
    float weight = 0;
    for (int i = 0; i < count; ++i) {
        smoothed_[i] = sum;
        weight_sums_[i] = weight;
        sum = decay * (sum + errors[i]);
        weight = decay * (weight + 1);
    }
    sum = weight = 0;
    float loss = 0;
    for (int i = count - 1; i >= 0; --i) {
        const cf32 others = smoothed_[i] + sum;
        const float weight_sum = weight_sums_[i] + weight;
        loss += std::norm(errors[i] - others / weight_sum);
        smoothed_[i] = (others + errors[i]) / (weight_sum + 1);
        sum = decay * (sum + errors[i]);
        weight = decay * (weight + 1);
    }
    return loss;
}

std::span<const cf32> GainSmoother::follow(std::span<const cf32> errors)
{
    const std::size_t count = errors.size();
    const float threshold = correlation_sigmas / std::sqrt(2 * static_cast<float>(count));
    if (!(inner(errors.data(), errors.data() + 1, count - 1).real() >
          threshold * energy(errors.data(), count))) {
        return {};
    }
    float best = 0;
    float least = HUGE_VALF;
    for (const float decay : decays) {
        const float loss = smooth(errors, decay);
        best = loss < least ? decay : best;
        least = std::min(least, loss);
    }
    smooth(errors, best);
    return smoothed_;
}

} // namespace gr::rrmimo
