#include "estimation/tracker/residual.h"
#include "core/statistics.h"

namespace gr::rrmimo
{
namespace
{

/// A frame fails above a threshold with a false-alarm rate of 3.4e-4, but only if its error is also
/// above that of least squares by the share `frame_margin`. That margin is empirical: the
/// uncalibrated block fading on 64 antennas in "Over 3000 frames".
constexpr double frame_sigmas = 3.4, frame_margin = 0.1;
/// A model is useful unless its own window fails a test with a false-alarm rate of 3e-5 on a mean
/// of `useful_frames` frames. That count is empirical; no table of the benchmark depends on it.
constexpr double useful_sigmas = 4, useful_frames = 7;
/// In standard deviations of the residual. The slack is half the shift to be detected, as usual
/// for CUSUM. The limit is empirical.
constexpr double cusum_slack = 0.5, cusum_sigmas = 20;
/// The least slack, as a share of the residual, since the noise variance is itself an estimate.
/// Empirical: the moving cluster on 64 antennas in "Over 3000 frames".
constexpr double least_slack_share = 0.08;
/// A model that keeps everything leaves no residual. This floor avoids a division by zero.
constexpr double least_residual = 1e-3;

} // namespace

void ResidualTest::start(const Model& model, int usable_antennas, double fitted)
{
    // With Wiener gains the residual has the mean sum(1 - g) and the variance sum((1 - g)^2), over
    // all dimensions. Those outside the basis have g = 0, and least squares has g = 1 in all.
    double mean = 0;
    double variance = 0;
    for (int k = 0; k < usable_antennas && !model.gains.empty(); ++k) {
        const double removed = k < std::ssize(model.gains) ? 1.0 - model.gains[k] : 1.0;
        mean += removed;
        variance += removed * removed;
    }
    start(mean, variance, usable_antennas, fitted);
}

void ResidualTest::start(double mean, double variance, double size, double fitted)
{
    *this = {};
    const double kept = size - mean; // sum(g): the noise that the model lets through
    mean = std::max(mean, least_residual);
    variance = std::max(variance, least_residual * least_residual);
    // The shape of the gamma distribution with these moments (Satterthwaite's approximation).
    const double shape = std::max(1.0, mean * mean / variance);

    const double break_even = 2 * mean; // the residual at which least squares is as good
    frame_limit_ =
        std::max(break_even + frame_margin * size, mean * power_limit(shape, frame_sigmas));
    useful_ =
        fitted < std::max(break_even, mean * power_limit(shape * useful_frames, useful_sigmas));

    const double expected = std::max(mean, fitted);
    const double deviation = std::sqrt(variance) * expected / mean;
    cusum_reference_ = expected + std::max(cusum_slack * deviation, least_slack_share * expected);
    // An excess below one frame's error is not worth a choice. The slow Doppler row of "Over 3000
    // frames" depends on that term.
    cusum_limit_ = cusum_sigmas * deviation + kept;
}

bool ResidualTest::push(double residual)
{
    const bool passed = residual <= frame_limit_;
    // Clipping keeps a single outlier from raising the alarm.
    cusum_ = std::max(0.0, cusum_ + (passed ? residual : frame_limit_) - cusum_reference_);
    failure_age_ = failure_age() + 1;
    failures_ = (failures_ < least_failures ? 0.0 : failure_decay * failures_) + (passed ? 0 : 1);
    return passed;
}

} // namespace gr::rrmimo
