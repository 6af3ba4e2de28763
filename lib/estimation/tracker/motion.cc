#include "estimation/tracker/motion.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

constexpr double least_move_deg = 0.4;
constexpr double alarm_sigmas = 5;
constexpr std::size_t least_window = 6; // fewer frames do not tell how the measure scatters
constexpr double recent_weight = 0.15;
constexpr double max_followed_std_deg = 3;
constexpr double never = std::numeric_limits<double>::infinity();

double energy(std::span<const cf32> z)
{
    double sum = 0;
    for (const cf64 value : z) {
        sum += std::norm(value);
    }
    return sum;
}

} // namespace

MotionTest::MotionTest(const Geometry& geometry) : antennas_(geometry.antennas())
{
    const auto& at = geometry.positions();
    for (int i = 1; i < geometry.antennas(); ++i) {
        // The nearest in each of two directions, so that a plane is sensitive all around.
        Geometry::Position across{};
        for (int direction = 0; direction < 2; ++direction) {
            double nearest = never;
            Pair pair{i, i, {}};
            for (int j = 0; j < i; ++j) {
                const Geometry::Position step{at[i][0] - at[j][0], at[i][1] - at[j][1]};
                const double length = std::hypot(step[0], step[1]);
                const double turned = std::abs(step[0] * across[1] - step[1] * across[0]);
                if (length > 0 && length < nearest && (direction == 0 || turned > 0.8 * length)) {
                    nearest = length;
                    pair = {i, j, step};
                }
            }
            if (nearest == never || (direction == 1 && nearest > 1)) {
                break;
            }
            across = {pair.baseline[0] / nearest, pair.baseline[1] / nearest};
            pairs_.push_back(pair);
        }
    }
    if (const auto& line = geometry.line()) {
        broadside_deg_ = line->broadside_deg;
    }
    rest({}, {});
}

double MotionTest::weight(double frame_energy) const
{
    return 1 / std::max(frame_energy, usual_energy_);
}

cf64 MotionTest::measure(std::span<const cf32> z, double frame_energy) const
{
    double along = 0;
    double turned = 0;
    for (const Pair& pair : pairs_) {
        const cf64 step =
            cf64(z[pair.first]) * std::conj(cf64(z[pair.second])) * cf64(pair.reference);
        along += pair.slope * step.real();
        turned += step.imag();
    }
    return cf64(along, turned) * weight(frame_energy);
}

void MotionTest::set_references(std::span<const cf32> window, double angle)
{
    for (Pair& pair : pairs_) {
        pair.slope = static_cast<float>(
            -two_pi * (pair.baseline[0] * std::cos(angle) + pair.baseline[1] * std::sin(angle)));
        pair.reference = 0;
    }
    const std::size_t frames = window.size() / antennas_;
    usual_energy_ = energy(window) / frames;
    for (std::size_t t = 0; t < frames; ++t) {
        const auto z = window.subspan(t * antennas_, antennas_);
        const double scale = weight(energy(z)) / frames;
        for (Pair& pair : pairs_) {
            pair.reference +=
                cf32(pair.slope * scale * std::conj(cf64(z[pair.first])) * cf64(z[pair.second]));
        }
    }
}

MotionTest::Scatter MotionTest::scatter(std::span<const cf32> window) const
{
    const std::size_t frames = window.size() / antennas_;
    double along = 0;
    double along_square = 0;
    double turned_square = 0;
    double turned_lag = 0;
    double last_turned = 0;
    for (std::size_t t = 0; t < frames; ++t) {
        const auto z = window.subspan(t * antennas_, antennas_);
        const cf64 value = measure(z, energy(z));
        turned_lag += value.imag() * last_turned / (frames - 1);
        last_turned = value.imag();
        along += value.real() / frames;
        along_square += value.real() * value.real() / frames;
        turned_square += value.imag() * value.imag() / (frames - 1);
    }
    return {along, std::sqrt(std::max(0.0, along_square - along * along)), std::sqrt(turned_square),
            turned_lag / (turned_square + 1e-300)};
}

void MotionTest::rest(std::span<const cf32> window, const Findings& findings)
{
    rest_deg_ = findings.aoa_deg;
    per_deg_ = recent_ = 0;
    reversal_ = -never;
    for (Block& block : blocks_) {
        block = {block.length, 0, {}, never};
    }
    const std::size_t frames = window.size() / antennas_;
    if (frames < least_window) {
        return;
    }
    set_references(window, std::isfinite(rest_deg_) ? rest_deg_ * rad_per_deg : 0.0);
    const Scatter usual = scatter(window);

    // Fading alone moves a cluster's centre of power about within the cluster.
    const double spread_deg = std::isfinite(findings.spread_deg) ? findings.spread_deg : 0.0;
    const double per_deg = usual.along * rad_per_deg;
    const double least = per_deg * std::max(least_move_deg, 0.3 * spread_deg);
    // Slow fading does so for this many frames on end.
    const double likeness = std::clamp(usual.likeness - 0.3, 0.0, 0.65);
    const double run = std::pow((1 + likeness) / (1 - likeness), 2);
    const auto deviation = [&](double length) {
        return usual.turned_deviation * std::sqrt(1 / length + 1.0 / frames);
    };
    for (Block& block : blocks_) {
        const double by_chance = alarm_sigmas * deviation(block.length);
        const double by_fading = std::min(by_chance * std::sqrt(run), 1.5 * per_deg * spread_deg);
        block.limit = std::max({least, by_chance, by_fading});
    }
    // A jump by half a cycle shows in the real part alone.
    reversal_ = std::min(0.0, usual.along - alarm_sigmas * usual.along_deviation);

    // Among several clusters the measure shows which is fading, not where the strongest is.
    const bool one_cluster = !findings.clusters.empty() && findings.clusters[0].power > 0.75;
    recent_std_ = deviation(2 / recent_weight - 1);
    if (one_cluster && recent_std_ < per_deg * max_followed_std_deg) {
        per_deg_ = per_deg;
    }
}

int MotionTest::push(std::span<const cf32> z)
{
    const double now = energy(z);
    usual_energy_ += (std::min(now, 10 * usual_energy_) - usual_energy_) / 64;
    const cf64 value = measure(z, now);
    recent_ += recent_weight * (value.imag() - recent_);
    int moved = 0;
    for (Block& block : blocks_) {
        block.sum += value;
        if (++block.frames < block.length) {
            continue;
        }
        const cf64 mean = block.sum / static_cast<double>(block.length);
        if (moved == 0 && (std::abs(mean.imag()) > block.limit || mean.real() < reversal_)) {
            moved = block.length;
        }
        block.frames = 0;
        block.sum = 0;
    }
    return moved;
}

double MotionTest::aoa_deg(bool moving) const
{
    const double chance = moving ? recent_std_ : 0.75 * blocks_[0].limit;
    if (per_deg_ == 0 || !(std::abs(recent_) > chance)) {
        return rest_deg_;
    }
    // The garrote: it starts from nothing, and leaves a clear move almost whole.
    const double angle = rest_deg_ + (recent_ - chance * chance / recent_) / per_deg_;
    return broadside_deg_ ? std::clamp(angle, *broadside_deg_ - 90, *broadside_deg_ + 90)
                          : std::remainder(angle, 360);
}

} // namespace gr::rrmimo
