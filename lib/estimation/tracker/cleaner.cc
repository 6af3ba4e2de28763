#include "estimation/tracker/cleaner.h"
#include "angles/plane_waves.h"
#include "core/fft.h"

#include <numeric>
#include <utility>

namespace gr::rrmimo
{
namespace
{

// These are empirical. The angle errors in benchmarks/interference.py depend on them.

/// The most plane waves. They also take at most half of the directions that are free.
constexpr std::size_t max_waves = 8;
/// A wave is added if it explains this many times the noise of one antenna.
constexpr float least_score = 6;
/// Relative to the channel's power: the error of the model, which keeps single precision enough,
/// and the strongest wave, which is one that the interference all but hides.
constexpr float model_error = 1e-4F, most_wave_power = 30;
/// What the waves leave counts this many times, as they were chosen to make it small.
constexpr float leftover_margin = 4;
/// Parabolic steps that take the strongest wave off the grid, each a quarter of the one before.
constexpr int refining_steps = 3;
/// Responses for more antennas take megabytes, so they wait for the first interference.
constexpr std::size_t most_antennas_at_once = 128;
/// fill_nulls() takes the delays with this many times the noise, and counts the error in a null as
/// this many times their power.
constexpr float least_tap_ratio = 4, null_ratio = 3;

} // namespace

Cleaner::Cleaner(const Geometry& geometry)
    : geometry_(geometry), antennas_(geometry.antennas()),
      whitener_(antennas_, max_interference_rows + max_waves), solved_(antennas_),
      waves_(max_waves, antennas_), powers_(max_waves)
{
    if (antennas_ <= most_antennas_at_once) {
        make_responses();
    }
}

void Cleaner::make_responses()
{
    std::vector<int> all(antennas_);
    std::iota(all.begin(), all.end(), 0);
    const angles::PlaneWaves waves(geometry_, all);
    const algebra::Matrix& grid = waves.responses();
    responses_ = std::make_unique<RowMatrix>(antennas_, grid.cols());
    for (algebra::Index m = 0; m < grid.rows(); ++m) {
        std::ranges::transform(grid.row(m), (*responses_)[m].begin(),
                               [](cf64 x) { return cf32(std::conj(x)); });
    }
    for (algebra::Index g = 0; g < grid.cols(); ++g) {
        directions_.push_back({waves.direction(g).aoa_deg, waves.direction(g).elevation_deg});
    }
    double extent = 1;
    for (std::size_t m = 0; m < antennas_; ++m) {
        const auto &at = geometry_.positions()[m], &first = geometry_.positions()[0];
        extent = std::max(extent, std::hypot(at[0] - first[0], at[1] - first[1],
                                             geometry_.heights()[m] - geometry_.heights()[0]));
    }
    grid_step_deg_ = 1 / (3 * extent * rad_per_deg);
    beams_.resize(grid.cols());
    gains_.resize(grid.cols());
}

void Cleaner::scan(std::span<const cf32> x)
{
    std::ranges::copy(x, solved_.begin());
    whitener_.solve(solved_);
    cf32* const beams = beams_.data();
    simd::combine(solved_.data(), responses_->rows(), {&beams, 1}, beams_.size());
}

// By the Sherman-Morrison formula.
void Cleaner::add(std::span<const cf32> row, float power)
{
    scan(row);
    const float factor = std::sqrt(power / (1 + power * whitener_.distance(row)));
    for (std::size_t g = 0; g < gains_.size(); ++g) {
        gains_[g] = std::max(gains_[g] - std::norm(factor * beams_[g]), 0.0F);
    }
    whitener_.add(row, power);
}

std::pair<float, float> Cleaner::score(std::span<const cf32> response, float most_power)
{
    const float gain = whitener_.distance(response) + 1 / most_power;
    return {std::norm(inner(solved_.data(), response.data(), antennas_)) / gain, gain};
}

void Cleaner::refine(std::size_t index, std::span<cf32> response, float most_power)
{
    std::array<double, 2> at = directions_[index];
    const auto score_at = [&](std::size_t axis, double shift) {
        std::array<double, 2> moved = at;
        moved[axis] += shift;
        geometry_.steering(or_zero(moved[0]), response, or_zero(moved[1]));
        return score(response, most_power).first;
    };
    double width = grid_step_deg_ / 2;
    for (int step = 0; step < refining_steps; ++step, width /= 4) {
        for (std::size_t axis = 0; axis < 2; ++axis) {
            if (!std::isnan(at[axis])) {
                const double below = score_at(axis, -width), above = score_at(axis, width);
                const double bend = 2 * score_at(axis, 0) - below - above;
                const double move = bend > 0        ? (above - below) / (2 * bend)
                                    : above > below ? 1
                                                    : -1;
                at[axis] += width * std::clamp(move, -2.0, 2.0);
            }
        }
    }
    score_at(0, 0);
}

std::size_t Cleaner::fit_waves(std::span<const cf32> z, std::size_t most, float most_power)
{
    for (std::size_t count = 0; count < most; ++count) {
        scan(z);
        std::size_t best = gains_.size();
        float highest = least_score;
        for (std::size_t g = 0; g < gains_.size(); ++g) {
            if (const float gain = gains_[g] + 1 / most_power;
                std::norm(beams_[g]) > highest * gain) {
                highest = std::norm(beams_[g]) / gain;
                best = g;
            }
        }
        if (best == gains_.size()) {
            return count;
        }
        for (std::size_t m = 0; m < antennas_; ++m) {
            waves_[count][m] = std::conj((*responses_)[m][best]);
        }
        if (count == 0) {
            refine(best, waves_[count], most_power);
        }
        const auto [explained, gain] = score(waves_[count], most_power);
        powers_[count] = std::clamp((explained - 1) / gain, 0.0F, most_power);
        add(waves_[count], powers_[count]);
    }
    return most;
}

void Cleaner::clean(const Observation& frame, std::span<cf32> cleaned)
{
    const auto rows = frame.noise.interference.at(0);
    const auto power = static_cast<float>(whitener_.clean_energy(frame.noise, frame.z) / antennas_);
    std::ranges::copy(frame.z, cleaned.begin());
    if (!std::isnormal(power)) {
        return;
    }
    if (!responses_) {
        make_responses();
    }
    whitener_.start(frame.noise, model_error * power);
    const auto precisions = whitener_.precisions();
    std::ranges::fill(gains_, std::reduce(precisions.begin(), precisions.end()));
    for (std::size_t at = 0; at < rows.size(); at += antennas_) {
        add(rows.subspan(at, antennas_), 1);
    }
    const std::size_t used = antennas_ - std::ranges::count(precisions, 0.0F);
    const std::size_t free = used - std::min(used, rows.size() / antennas_);
    const std::size_t count =
        fit_waves(frame.z, std::min((free + 1) / 2, max_waves), most_wave_power * power);

    // On an array that is not calibrated the waves leave much, and then say little.
    const float noise =
        static_cast<float>(used) / std::reduce(precisions.begin(), precisions.end());
    const float excess = whitener_.distance(frame.z) - static_cast<float>(2 * used);
    const float leftover = noise * std::max(excess, 0.0F) / std::max<float>(free - count, 1);
    whitener_.start(frame.noise, model_error * power + leftover_margin * leftover);
    whitener_.add(rows);
    for (std::size_t i = 0; i < count; ++i) {
        whitener_.add(waves_[i], powers_[i]);
    }
    std::ranges::copy(frame.z, solved_.begin());
    whitener_.solve(solved_);
    cf32* const out = cleaned.data();
    for (std::size_t at = 0; at < rows.size(); at += antennas_) {
        const cf32* const row = &rows[at];
        const cf32 amplitude = -inner(solved_.data(), row, antennas_);
        simd::combine_add(&amplitude, {&row, 1}, {&out, 1}, antennas_);
    }
}

void Cleaner::fill_nulls(const Noise& noise, std::span<cf32> z, std::size_t subcarriers)
{
    const auto typical = noise.interference.at(noise.interference.typical_subcarrier(subcarriers));
    const float least = least_tap_ratio * std::reduce(noise.variance.begin(), noise.variance.end());
    Fft to_delays(subcarriers, Fft::Direction::inverse), back(subcarriers, Fft::Direction::forward);
    const auto transform = [&](Fft& fft, std::span<cf32> grid) {
        for (std::size_t m = 0; m < antennas_; ++m) {
            for (std::size_t s = 0; s < subcarriers; ++s) {
                fft.input()[s] = grid[s * antennas_ + m];
            }
            for (std::size_t at = m; const cf32 value : fft.run()) {
                grid[std::exchange(at, at + antennas_)] =
                    value / std::sqrt(static_cast<float>(subcarriers));
            }
        }
    };
    Whitener weak(antennas_);
    weak.start(noise);
    weak.add(typical);
    std::vector<cf32> rows(typical.size()), cleaned(antennas_);
    for (; !typical.empty() && !z.empty(); z = z.subspan(subcarriers * antennas_)) {
        transform(to_delays, z);
        for (std::size_t delay = 0; delay < subcarriers; ++delay) {
            const auto tap = z.subspan(delay * antennas_, antennas_);
            const float power = energy(tap.data(), antennas_);
            if (power < least) {
                // A spur's leakage is coherent, and would stand out here as false paths.
                weak.whiten(tap);
                weak.whiten(tap);
                continue;
            }
            // What whitening has left in a null is no measurement, however strong the delay is.
            for (std::size_t at = 0; at < rows.size(); ++at) {
                const float size = energy(&typical[at - at % antennas_], antennas_);
                rows[at] = typical[at] * std::sqrt(1 + null_ratio * power / size);
            }
            clean({tap, {noise.variance, noise.states, {rows, antennas_, rows.size() / antennas_}}},
                  cleaned);
            std::ranges::copy(cleaned, tap.begin());
        }
        transform(back, z);
    }
}

} // namespace gr::rrmimo
