#include "grid/interference.h"
#include "core/statistics.h"

#include <numeric>
#include <utility>

namespace gr::rrmimo
{
namespace
{

/// Units of the Tracy-Widom scale above the noise edge. Noise exceeds it about once in 20000 times.
constexpr double edge_units = 2;
/// The power iteration ends after this many steps, or when a step adds less than this share.
/// Directions that converge more slowly are about equally strong, so any mix of them will do.
constexpr int max_steps = 8;
constexpr float least_growth = 0.02F;
/// guess_noise() predicts an antenna from others in a group of at most this many, and with at least
/// this many samples for each. The loading outweighs the rounding of single precision.
constexpr std::size_t largest_group = 16, samples_per_predictor = 3;
constexpr double loading = 1e-6;
/// An antenna that lies this nearly in the span of the interference says little of its own noise.
constexpr float most_leverage = 0.9F;

} // namespace

InterferenceFit::InterferenceFit(std::size_t antennas, std::size_t longest)
    : work_(antennas, longest), vectors_(max_interference_rows, antennas), beam_(1, longest),
      energies_(antennas), left_(antennas),
      weights_(std::max(antennas, largest_group * largest_group)),
      inverse_(largest_group * largest_group)
{
    used_.reserve(antennas);
}

void InterferenceFit::load(Rows samples, std::size_t length, std::span<const float> noise)
{
    used_.clear();
    for (std::size_t m = 0; m < samples.size(); ++m) {
        if (noise[m] > 0) {
            const cf32 scale = 1 / std::sqrt(noise[m]);
            simd::combine(&scale, samples.subspan(m, 1), work_.rows().subspan(used_.size(), 1),
                          length);
            energies_[used_.size()] = energy(work_[used_.size()].data(), length);
            used_.push_back(m);
        }
    }
}

void InterferenceFit::guess_noise(Rows samples, std::size_t length, double freedom,
                                  std::span<float> noise)
{
    for (std::size_t m = 0; m < samples.size(); ++m) {
        noise[m] = noise[m] > 0 ? energy(samples[m], length) : 0;
    }
    load(samples, length, noise);
    const auto most = std::clamp<std::size_t>(
        static_cast<std::size_t>(freedom) / samples_per_predictor, 1, largest_group);
    const std::size_t groups = (used_.size() + most - 1) / most;
    for (std::size_t group = 0; group < groups; ++group) {
        const std::size_t first = used_.size() * group / groups;
        const std::size_t count = used_.size() * (group + 1) / groups - first;
        const Rows rows = work_.rows().subspan(first, count);
        simd::correlate(rows, rows, length, weights_.data());
        std::copy_n(weights_.begin(), count * count, inverse_.begin());
        for (std::size_t i = 0; i < count; ++i) {
            inverse_[i * (count + 1)] += loading;
        }
        invert_positive_definite(inverse_.data(), count);
        for (std::size_t i = 0; i < count; ++i) {
            const double unpredicted = std::max(1 / inverse_[i * (count + 1)].real(), loading);
            noise[used_[first + i]] *= unpredicted / (freedom - static_cast<double>(count - 1));
        }
    }
}

double InterferenceFit::limit(std::size_t rank, double freedom) const
{
    const auto rows = static_cast<double>(used_.size() - rank);
    const double columns = freedom - static_cast<double>(rank);
    return noise_edge(rows, columns) + edge_units * noise_edge_scale(rows, columns);
}

float InterferenceFit::strongest(std::size_t rank, std::size_t length)
{
    const Rows rows = work_.first(used_.size());
    const auto vector = vectors_[rank].first(rows.size());
    const auto loudest = std::max_element(energies_.begin(), energies_.begin() + std::ssize(rows));
    std::copy_n(rows[loudest - energies_.begin()], length, beam_[0].begin());
    float found = *loudest;
    for (int step = 0; step < max_steps && found > 0; ++step) {
        simd::correlate(rows, beam_.rows(), length, vector.data());
        const float inverse = 1 / found; // first, so that the energy cannot overflow
        std::ranges::transform(vector, vector.begin(), [=](cf32 x) { return x * inverse; });
        const float scale = 1 / std::sqrt(energy(vector.data(), vector.size()));
        for (std::size_t i = 0; i < rows.size(); ++i) {
            weights_[i] = std::conj(vector[i] *= scale);
        }
        simd::combine(weights_.data(), rows, beam_.rows(), length);
        const float before = std::exchange(found, energy(beam_[0].data(), length));
        if (step > 0 && found < (1 + least_growth) * before) {
            break;
        }
    }
    return found;
}

std::size_t InterferenceFit::fit(Rows samples, std::size_t length, double freedom,
                                 std::span<const float> noise, std::span<cf32> rows)
{
    load(samples, length, noise);
    const std::size_t count = used_.size();
    const auto most = static_cast<std::size_t>(
        std::max(0.0, std::min({static_cast<double>(
                                    std::min(rows.size() / samples.size(), max_interference_rows)),
                                static_cast<double>(count) - 1, freedom / 2})));
    std::array<float, max_interference_rows> found{};
    std::size_t rank = 0;
    for (; rank < most && (found[rank] = strongest(rank, length)) > limit(rank, freedom); ++rank) {
        std::ranges::transform(vectors_[rank].first(count), weights_.begin(), std::negate());
        simd::combine_add(weights_.data(), beam_.rows(), work_.first(count), length);
        for (std::size_t i = 0; i < count; ++i) {
            energies_[i] = energy(work_[i].data(), length);
        }
    }
    // If the given noise was too low, the last directions do not stand out of what is left.
    const auto level = [&] {
        return std::reduce(energies_.begin(), energies_.begin() + std::ssize(used_), 0.0) /
               (static_cast<double>(count - rank) * (freedom - static_cast<double>(rank)));
    };
    while (rank > 0 && found[rank - 1] < limit(rank - 1, freedom) * level()) {
        --rank;
        for (std::size_t i = 0; i < count; ++i) {
            energies_[i] += found[rank] * std::norm(vectors_[rank][i]);
        }
    }

    std::ranges::fill(rows, cf32{});
    std::ranges::fill(left_, 0.0F);
    const double floor = level() * (freedom + static_cast<double>(count - rank));
    for (std::size_t i = 0; i < count; ++i) {
        const std::size_t m = used_[i];
        float leverage = 0;
        for (std::size_t r = 0; r < rank; ++r) {
            const double power = noise[m] * std::max(found[r] - floor, 0.0) / freedom;
            rows[r * samples.size() + m] = vectors_[r][i] * static_cast<float>(std::sqrt(power));
            leverage += std::norm(vectors_[r][i]);
        }
        const double own = energies_[i] / (freedom - static_cast<double>(rank)) / (1 - leverage);
        left_[m] = noise[m] * (leverage < most_leverage ? own : level());
    }
    return rank;
}

Whitener::Whitener(std::size_t antennas)
    : antennas_(antennas), directions_(max_interference_rows * antennas),
      detectors_(directions_.size())
{
}

std::size_t Whitener::prepare(const Noise& noise, std::span<const cf32> rows)
{
    const std::size_t rank = std::min(rows.size() / antennas_, max_interference_rows);
    std::array<float, max_interference_rows> powers{};
    // The rows are nearly orthogonal already, but a strong one must be removed exactly.
    for (std::size_t r = 0; r < rank; ++r) {
        cf32* const direction = &directions_[r * antennas_];
        cf32* const detector = &detectors_[r * antennas_];
        std::copy_n(&rows[r * antennas_], antennas_, direction);
        for (std::size_t i = 0; i < r; ++i) {
            const cf32 part = -inner(direction, &detectors_[i * antennas_], antennas_);
            const cf32* const earlier = &directions_[i * antennas_];
            simd::combine_add(&part, {&earlier, 1}, {&direction, 1}, antennas_);
        }
        for (std::size_t m = 0; m < antennas_; ++m) {
            const bool used = noise.uses(m) && noise.variance[m] > 0;
            direction[m] = used ? direction[m] : cf32{};
            detector[m] = used ? direction[m] / noise.variance[m] : cf32{};
        }
        powers[r] = inner(direction, detector, antennas_).real();
        const float scale = powers[r] > 0 ? 1 / powers[r] : 0;
        std::transform(detector, detector + antennas_, detector, [=](cf32 x) { return x * scale; });
    }
    for (std::size_t at = 0; at < rank * antennas_; ++at) {
        directions_[at] *= 1 - 1 / std::sqrt(1 + std::max(powers[at / antennas_], 0.0F));
    }
    return rank;
}

bool Whitener::apply(const Noise& noise, std::span<cf32> z, std::size_t subcarriers)
{
    const std::size_t width = std::min(noise.interference.band_width, subcarriers);
    bool any = false;
    for (std::size_t first = 0; first < subcarriers; first += width) {
        const std::size_t rank = prepare(noise, noise.interference.at(first));
        any = any || rank > 0;
        std::array<const cf32*, max_interference_rows> directions{}, detectors{};
        std::array<cf32, max_interference_rows> parts;
        for (std::size_t r = 0; r < rank; ++r) {
            directions[r] = &directions_[r * antennas_];
            detectors[r] = &detectors_[r * antennas_];
        }
        for (std::size_t grid = 0; rank > 0 && grid < z.size(); grid += subcarriers * antennas_) {
            for (std::size_t s = first; s < std::min(first + width, subcarriers); ++s) {
                cf32* const snapshot = &z[grid + s * antennas_];
                simd::correlate({&snapshot, 1}, {detectors.data(), rank}, antennas_, parts.data());
                std::transform(parts.begin(), parts.begin() + rank, parts.begin(), std::negate());
                simd::combine_add(parts.data(), {directions.data(), rank}, {&snapshot, 1},
                                  antennas_);
            }
        }
    }
    return any;
}

} // namespace gr::rrmimo
