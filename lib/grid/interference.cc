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
/// What may be left of a wanted signal, relative to what was fitted. Distortion and Doppler leave
/// far less, but a cut among the pilots leaves as much. tests/link/test_losses.py has such cuts.
constexpr float leakage = 4;

} // namespace

InterferenceFit::InterferenceFit(std::size_t antennas, std::size_t longest, std::size_t most_wanted)
    : work_(antennas, longest), vectors_(max_interference_rows, antennas), beam_(1, longest),
      shrunk_(most_wanted > 0 ? antennas : 0, longest), wanted_(antennas, most_wanted),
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

void InterferenceFit::deflate(std::size_t rank, std::size_t length)
{
    const std::size_t count = used_.size();
    std::ranges::transform(vectors_[rank].first(count), weights_.begin(), std::negate());
    simd::combine_add(weights_.data(), beam_.rows(), work_.first(count), length);
    for (std::size_t i = 0; i < count; ++i) {
        energies_[i] = energy(work_[i].data(), length);
    }
}

double InterferenceFit::level(std::size_t rank, double freedom) const
{
    return std::reduce(energies_.begin(), energies_.begin() + std::ssize(used_), 0.0) /
           (static_cast<double>(used_.size() - rank) * (freedom - static_cast<double>(rank)));
}

std::size_t InterferenceFit::find_rows(std::size_t length, double freedom,
                                       std::span<const float> noise, std::span<cf32> rows)
{
    const std::size_t count = used_.size();
    const std::size_t antennas = left_.size();
    const auto most = static_cast<std::size_t>(std::max(
        0.0, std::min({static_cast<double>(std::min(rows.size() / antennas, max_interference_rows)),
                       static_cast<double>(count) - 1, freedom / 2})));
    std::array<float, max_interference_rows> found{};
    std::size_t rank = 0;
    for (; rank < most && (found[rank] = strongest(rank, length)) > limit(rank, freedom); ++rank) {
        deflate(rank, length);
    }
    // If the given noise was too low, the last directions do not stand out of what is left.
    while (rank > 0 && found[rank - 1] < limit(rank - 1, freedom) * level(rank, freedom)) {
        --rank;
        for (std::size_t i = 0; i < count; ++i) {
            energies_[i] += found[rank] * std::norm(vectors_[rank][i]);
        }
    }

    std::ranges::fill(rows, cf32{});
    const double floor = level(rank, freedom) * (freedom + static_cast<double>(count - rank));
    for (std::size_t r = 0; r < rank; ++r) {
        for (std::size_t i = 0; i < count; ++i) {
            const double power = noise[used_[i]] * std::max(found[r] - floor, 0.0) / freedom;
            rows[r * antennas + used_[i]] = vectors_[r][i] * static_cast<float>(std::sqrt(power));
        }
    }
    return rank;
}

void InterferenceFit::remove(std::size_t rank, std::span<const cf32> row,
                             std::span<const float> noise, std::size_t length)
{
    const std::size_t count = used_.size();
    const auto vector = vectors_[rank].first(count);
    for (std::size_t i = 0; i < count; ++i) {
        vector[i] = row[used_[i]] / std::sqrt(noise[used_[i]]);
    }
    for (std::size_t r = 0; r < rank; ++r) {
        const cf32 part = -inner(vector.data(), vectors_[r].data(), count);
        simd::combine_add(&part, vectors_.rows().subspan(r, 1), vectors_.rows().subspan(rank, 1),
                          count);
    }
    const float size = energy(vector.data(), count);
    for (std::size_t i = 0; i < count; ++i) {
        weights_[i] = std::conj(vector[i] *= size > 0 ? 1 / std::sqrt(size) : 0);
    }
    simd::combine(weights_.data(), work_.first(count), beam_.rows(), length);
    deflate(rank, length);
}

std::size_t InterferenceFit::fit(Rows samples, std::size_t length, double freedom,
                                 std::span<const float> noise, std::span<cf32> rows, Rows wanted)
{
    const std::size_t antennas = samples.size();
    const bool shrinks = !wanted.empty() && !shrunk_.rows().empty();
    if (shrinks) {
        wanted_.start({noise});
        for (const cf32* channel : wanted) {
            wanted_.add({channel, antennas}, leakage);
        }
        for (std::size_t m = 0; m < antennas; ++m) {
            noise[m] > 0 ? std::copy_n(samples[m], length, shrunk_[m].begin())
                         : std::fill_n(shrunk_[m].begin(), length, cf32{});
        }
        wanted_.whiten(shrunk_.rows(), beam_[0].first(length));
    }
    load(shrinks ? Rows(shrunk_.rows()) : samples, length, noise);
    const std::size_t rank = find_rows(length, freedom, noise, rows);
    if (shrinks) {
        load(samples, length, noise);
        for (std::size_t r = 0; r < rank; ++r) {
            wanted_.unwhiten(rows.subspan(r * antennas, antennas));
            remove(r, rows.subspan(r * antennas, antennas), noise, length);
        }
    }

    std::ranges::fill(left_, 0.0F);
    for (std::size_t i = 0; i < used_.size(); ++i) {
        float leverage = 0;
        for (std::size_t r = 0; r < rank; ++r) {
            leverage += std::norm(vectors_[r][i]);
        }
        const double own = energies_[i] / (freedom - static_cast<double>(rank)) / (1 - leverage);
        left_[used_[i]] = noise[used_[i]] * (leverage < most_leverage ? own : level(rank, freedom));
    }
    return rank;
}

} // namespace gr::rrmimo
