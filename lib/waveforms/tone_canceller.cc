#include "waveforms/tone_canceller.h"
#include "core/simd/filters.h"

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

/// A search takes about as long as a search of the block for Wi-Fi, so only some blocks have one.
constexpr std::size_t blocks_per_search = 8;
constexpr std::size_t most_tones = 4;
/// A tone is this far above the bins from `near` to `far` on each side, which lie outside the
/// window's main lobe. Noise on one antenna shows one in a few percent of searches.
constexpr float least_ratio = 30;
constexpr int near = 3, far = 12;

} // namespace

ToneCanceller::ToneCanceller(std::size_t antennas, std::size_t block)
    : fft_(block, Fft::Direction::forward),
      window_(1 - (Eigen::ArrayXf::LinSpaced(block, 0, block - 1) * (two_pi / block)).cos()),
      power_(block), tone_(1, block), cleaned_(antennas, block)
{
}

void ToneCanceller::search(Rows block)
{
    const Eigen::Index size = window_.size();
    power_.setZero();
    for (const cf32* row : block) {
        if (const float total = energy(row, size); std::isnormal(total)) {
            Eigen::ArrayXcf::Map(fft_.input().data(), size) =
                Eigen::ArrayXcf::Map(row, size) * (window_ / std::sqrt(total));
            power_ += Eigen::ArrayXcf::Map(fft_.run().data(), size).abs2();
        }
    }
    const auto at = [&](Eigen::Index bin) { return power_[(bin + size) % size]; };
    // Far below the mean, a line is only the rounding error of a signal that has no noise.
    const float least = 1e-2F * power_.mean();
    std::vector<std::pair<float, double>> tones;
    for (Eigen::Index bin = 0; bin < size; ++bin) {
        const float top = power_[bin];
        if (top > least && top > at(bin - 1) && top >= at(bin + 1)) {
            float beside = 0;
            for (int step = near; step <= far; ++step) {
                beside += at(bin - step) + at(bin + step);
            }
            if (top * 2 * (far - near + 1) > least_ratio * beside) {
                const double below = std::sqrt(at(bin - 1)), above = std::sqrt(at(bin + 1));
                // This is exact for a Hann window.
                const double beyond = 2 * (above - below) / (below + 2 * std::sqrt(top) + above);
                tones.emplace_back(top, (bin + beyond) / size);
            }
        }
    }
    std::ranges::sort(tones, std::greater());
    cycles_.resize(std::min(tones.size(), most_tones));
    std::ranges::transform(std::span(tones).first(cycles_.size()), cycles_.begin(),
                           [](const auto& tone) { return tone.second; });
}

Rows ToneCanceller::clean(Rows block, std::size_t count, std::size_t index)
{
    if (index % blocks_per_search == 0 && count == fft_.size()) {
        search(block);
    }
    if (cycles_.empty() || count == 0) {
        return block;
    }
    for (std::size_t m = 0; m < block.size(); ++m) {
        std::copy_n(block[m], count, cleaned_[m].begin());
    }
    const auto tone = tone_[0].first(count);
    std::vector<cf32> amplitudes(block.size());
    for (const double cycles : cycles_) {
        std::ranges::fill(tone, cf32{1});
        simd::rotate(tone.data(), 1, cycles, tone);
        simd::correlate(cleaned_.rows(), tone_.rows(), count, amplitudes.data());
        for (cf32& amplitude : amplitudes) {
            amplitude /= -static_cast<float>(count);
        }
        simd::combine_add(amplitudes.data(), tone_.rows(), cleaned_.rows(), count);
    }
    return cleaned_.rows();
}

} // namespace gr::rrmimo
