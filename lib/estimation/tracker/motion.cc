#include "estimation/tracker/motion.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

/// A false-alarm rate of 6e-7 per block, for independent Gaussian frames of known variance.
constexpr double alarm_sigmas = 5;
/// A move must also exceed this angle, and this share of the cluster's spread: fading alone moves
/// the centre of power within the cluster. Empirical: the choices in "Over 3000 frames".
constexpr double least_move_deg = 0.4, least_move_spreads = 0.3;
/// Slow fading correlates the frames, which raises the threshold, up to `max_fading_spreads` times
/// the spread. The autocorrelation comes from few frames, so a margin is subtracted from it. All
/// three are empirical: the Doppler and moving rows of "Over 3000 frames".
constexpr double correlation_margin = 0.3, max_correlation = 0.65, max_fading_spreads = 1.5;
/// The weight of a frame in the average that the reported angle follows, and the threshold for a
/// user at rest as a share of the short block's. Empirical: the angle errors in "Over 3000 frames".
constexpr double average_weight = 0.15, rest_threshold_share = 0.75;
/// The reported angle follows only if one cluster has this share of the power, and the average is
/// this accurate. Both are empirical; no table of the benchmark depends on them.
constexpr double dominant_power = 0.75, max_followed_std_deg = 3;
/// The mean energy's time constant. A frame enters it with at most `max_energy_ratio` times the
/// mean, so that a spike does not blind the test. Both are empirical; the Doppler rows of
/// "Over 3000 frames" depend on the first.
constexpr double energy_frames = 64, max_energy_ratio = 10;
/// An antenna's second baseline must be at 53° or more to its first, and at most this many
/// wavelengths long. Empirical; the benchmark's tracking tables have no planar array.
constexpr double least_cross_sine = 0.8, max_cross_baseline = 1;
/// Empirical: fewer frames give no usable estimate of the discriminator's variance.
constexpr std::size_t least_window = 6;
constexpr double never = std::numeric_limits<double>::infinity();

using Baseline = std::array<double, 3>;

double length_of(const Baseline& step)
{
    return std::hypot(std::hypot(step[0], step[1]), step[2]);
}

Baseline cross(const Baseline& a, const Baseline& b)
{
    return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

double energy(std::span<const cf32> z)
{
    double sum = 0;
    for (const cf64 value : z) {
        sum += std::norm(value);
    }
    return sum;
}

} // namespace

MotionTest::MotionTest(const Geometry& geometry, Angle angle)
    : geometry_(geometry), angle_(angle), antennas_(geometry.antennas())
{
    const auto& at = geometry.positions();
    const auto height = [&](int i) { return geometry.upright() ? geometry.heights()[i] : 0.0; };
    const int paired = angle == Angle::azimuth || geometry.upright() ? geometry.antennas() : 0;
    for (int i = 1; i < paired; ++i) {
        // Pair it with its nearest neighbour in each of two directions, so that a planar array
        // senses a move at any angle.
        Baseline across{};
        for (int direction = 0; direction < 2; ++direction) {
            double nearest = never;
            Pair pair{i, i, {}};
            for (int j = 0; j < i; ++j) {
                const Baseline step{at[i][0] - at[j][0], at[i][1] - at[j][1],
                                    height(i) - height(j)};
                const double length = length_of(step);
                if (length > 0 && length < nearest &&
                    (direction == 0 ||
                     length_of(cross(step, across)) > least_cross_sine * length)) {
                    nearest = length;
                    pair = {i, j, step};
                }
            }
            if (nearest == never || (direction == 1 && nearest > max_cross_baseline)) {
                break;
            }
            across = {pair.baseline[0] / nearest, pair.baseline[1] / nearest,
                      pair.baseline[2] / nearest};
            pairs_.push_back(pair);
        }
    }
    start({}, {});
}

cf64 MotionTest::discriminate(std::span<const cf32> z, double frame_energy) const
{
    double in_phase = 0;
    double quadrature = 0;
    for (const Pair& pair : pairs_) {
        const cf64 step =
            cf64(z[pair.first]) * std::conj(cf64(z[pair.second])) * cf64(pair.reference);
        in_phase += pair.slope * step.real();
        quadrature += step.imag();
    }
    return cf64(in_phase, quadrature) * weight(frame_energy);
}

void MotionTest::set_slopes(const Findings& findings)
{
    const double azimuth = or_zero(findings.aoa_deg) * rad_per_deg;
    const double elevation = or_zero(findings.elevation_deg) * rad_per_deg;
    const auto slope = [&](const Pair& pair, bool own) {
        const auto& [x, y, z] = pair.baseline;
        if (own == (angle_ == Angle::azimuth)) {
            return -two_pi * (x * std::cos(azimuth) + y * std::sin(azimuth)) * std::cos(elevation);
        }
        return two_pi * (z * std::cos(elevation) +
                         (x * std::sin(azimuth) - y * std::cos(azimuth)) * std::sin(elevation));
    };
    // Slopes that are orthogonal to the other angle's do not respond to a move in that.
    double shared = 0, other = 0;
    if (!std::isnan(findings.aoa_deg) && !std::isnan(findings.elevation_deg)) {
        for (const Pair& pair : pairs_) {
            shared += slope(pair, true) * slope(pair, false);
            other += slope(pair, false) * slope(pair, false);
        }
    }
    for (Pair& pair : pairs_) {
        pair.slope = static_cast<float>(slope(pair, true) -
                                        (other > 0 ? shared / other * slope(pair, false) : 0));
    }
}

void MotionTest::set_references(std::span<const cf32> window)
{
    for (Pair& pair : pairs_) {
        pair.reference = 0;
    }
    const std::size_t frames = window.size() / antennas_;
    mean_energy_ = energy(window) / frames;
    for (std::size_t t = 0; t < frames; ++t) {
        const auto z = window.subspan(t * antennas_, antennas_);
        const double scale = weight(energy(z)) / frames;
        for (Pair& pair : pairs_) {
            pair.reference +=
                cf32(pair.slope * scale * std::conj(cf64(z[pair.first])) * cf64(z[pair.second]));
        }
    }
}

MotionTest::Statistics MotionTest::statistics(std::span<const cf32> window) const
{
    const std::size_t frames = window.size() / antennas_;
    double mean = 0; // of the in-phase part
    double mean_square = 0;
    double variance = 0; // of the quadrature part
    double covariance = 0;
    double previous = 0;
    for (std::size_t t = 0; t < frames; ++t) {
        const auto z = window.subspan(t * antennas_, antennas_);
        const cf64 value = discriminate(z, energy(z));
        mean += value.real() / frames;
        mean_square += value.real() * value.real() / frames;
        variance += value.imag() * value.imag() / (frames - 1);
        covariance += value.imag() * previous / (frames - 1);
        previous = value.imag();
    }
    return {mean, std::sqrt(std::max(0.0, mean_square - mean * mean)), std::sqrt(variance),
            variance > 0 ? covariance / variance : 0};
}

void MotionTest::start(std::span<const cf32> window, const Findings& findings)
{
    reference_deg_ = angle_ == Angle::azimuth ? findings.aoa_deg : findings.elevation_deg;
    gain_ = average_ = 0;
    in_phase_limit_ = -never;
    for (Block& block : blocks_) {
        block = {block.length, 0, {}, never};
    }
    const std::size_t frames = window.size() / antennas_;
    if (frames < least_window || pairs_.empty()) {
        return;
    }
    set_slopes(findings);
    set_references(window);
    const Statistics at_rest = statistics(window);

    const double spread_deg = std::isfinite(findings.spread_deg) ? findings.spread_deg : 0.0;
    const double gain = at_rest.in_phase_mean * rad_per_deg;
    const double least = gain * std::max(least_move_deg, least_move_spreads * spread_deg);
    // Correlation r multiplies the variance of a long mean by (1 + r) / (1 - r). The threshold
    // grows by that whole factor, not by its square root.
    const double r = std::clamp(at_rest.autocorrelation - correlation_margin, 0.0, max_correlation);
    // The standard deviation of a mean of `length` frames, the reference's own error included.
    const auto deviation = [&](double length) {
        return at_rest.quadrature_std * std::sqrt(1 / length + 1.0 / frames);
    };
    for (Block& block : blocks_) {
        const double by_chance = alarm_sigmas * deviation(block.length);
        const double by_fading =
            std::min(by_chance * (1 + r) / (1 - r), max_fading_spreads * gain * spread_deg);
        block.limit = std::max({least, by_chance, by_fading});
    }
    // A jump that turns the phase differences by 180° shows in the in-phase part alone.
    in_phase_limit_ = std::min(0.0, at_rest.in_phase_mean - alarm_sigmas * at_rest.in_phase_std);

    // With several clusters the output shows which one is fading, not where the strongest is.
    const bool dominant = !findings.clusters.empty() && findings.clusters[0].power > dominant_power;
    // An exponential moving average of weight w has the variance of a mean of 2 / w - 1 frames.
    average_std_ = deviation(2 / average_weight - 1);
    if (dominant && average_std_ < gain * max_followed_std_deg) {
        gain_ = gain;
    }
}

int MotionTest::push(std::span<const cf32> z)
{
    if (pairs_.empty()) {
        return 0;
    }
    const double now = energy(z);
    mean_energy_ += (std::min(now, max_energy_ratio * mean_energy_) - mean_energy_) / energy_frames;
    const cf64 value = discriminate(z, now);
    average_ += average_weight * (value.imag() - average_);
    int moved = 0;
    for (Block& block : blocks_) {
        block.sum += value;
        if (++block.frames < block.length) {
            continue;
        }
        const cf64 mean = block.sum / static_cast<double>(block.length);
        if (moved == 0 && (std::abs(mean.imag()) > block.limit || mean.real() < in_phase_limit_)) {
            moved = block.length;
        }
        block.frames = 0;
        block.sum = 0;
    }
    return moved;
}

double MotionTest::angle_deg(bool moving) const
{
    const double threshold = moving ? average_std_ : rest_threshold_share * blocks_[0].limit;
    if (gain_ == 0 || !(std::abs(average_) > threshold)) {
        return reference_deg_;
    }
    // Non-negative garrote shrinkage: x - t^2 / x where |x| > t, else 0.
    const double move_deg = (average_ - threshold * threshold / average_) / gain_;
    return angle_ == Angle::azimuth ? geometry_.in_view(reference_deg_ + move_deg)
                                    : std::clamp(reference_deg_ + move_deg, -90.0, 90.0);
}

} // namespace gr::rrmimo
