#include "waveforms/pilot/search.h"
#include "core/statistics.h"

#include <algorithm>
#include <bit>

namespace gr::rrmimo::pilot
{
namespace
{

/// The transform is this many sequences long, or up to twice that; and at least `least_size`.
constexpr std::size_t sequences_per_transform = 4, least_size = 1024;
/// The offsets are at most this many turns over the sequence apart, which loses up to 2.1 dB.
constexpr double turns_per_step = 0.75;
/// The search passes on what white noise gives once in 10^8 tries. The fit then decides.
constexpr double least_sigmas = 5.6;
/// A true peak may fall short of a false one by the search's losses in time and in frequency.
constexpr float least_rival = 0.25F;
constexpr std::size_t most_rivals = 32;

} // namespace

Search::Search(std::span<const cf32> sequence, std::size_t antennas, double most_cycles)
    : correlator_(sequence, antennas,
                  std::max(std::bit_ceil(sequences_per_transform * sequence.size()), least_size)),
      length_(std::ssize(sequence)), bins_(static_cast<int>(turns_per_step * size() / length_)),
      steps_(static_cast<int>(std::lrint(std::min(most_cycles, 0.5) / offset_step()))),
      best_(stride()), power_(size()), best_step_(stride()), energies_(size() + 1)
{
}

void Search::add_peaks(Rows view, std::size_t first, std::int64_t position)
{
    correlator_.load(view, first, 0);
    power_.setZero();
    double antennas = 0;
    for (std::size_t m = 0; m < view.size(); ++m) {
        const float weight = correlator_.weights()[m];
        power_ += weight * Eigen::ArrayXcf::Map(view[m] + first, power_.size()).abs2();
        antennas += weight > 0 ? 1 : 0;
    }
    if (antennas == 0) {
        return;
    }
    best_.setZero();
    for (int step = -steps_; step <= steps_; ++step) {
        const Eigen::ArrayXf& power = correlator_.power(step * bins_);
        for (Eigen::Index t = 0; t < power.size(); ++t) {
            const bool higher = power[t] > best_[t];
            best_step_[t] += static_cast<int>(higher) * (step - best_step_[t]);
        }
        best_ = best_.max(power);
    }

    for (Eigen::Index t = 0; t < power_.size(); ++t) {
        energies_[t + 1] = energies_[t] + power_[t];
    }
    const double rounding = 1e-6 * energies_.back(); // of the transforms, where there is silence
    const double limit = power_limit(antennas, least_sigmas);
    const auto least_share = static_cast<float>(limit / (limit + length_));
    for (Eigen::Index t = 0, last = best_.size() - 1; t <= last; ++t) {
        const auto share =
            static_cast<float>(best_[t] / (energies_[t + length_] - energies_[t] + rounding));
        if (share > least_share && (t == 0 || best_[t] > best_[t - 1]) &&
            (t == last || best_[t] >= best_[t + 1])) {
            peaks_.push_back({position + t, best_step_[t] * offset_step(), share});
        }
    }
}

std::vector<std::vector<Peak>> Search::scan(Rows view, std::size_t first, std::int64_t position,
                                            bool end)
{
    add_peaks(view, first, position);
    const std::int64_t scanned = position + std::ssize(best_);
    // Occurrences that follow each other with no pause may seem to overlap a little.
    const std::int64_t reach = length_ - length_ / 16;
    const auto from = [&](std::int64_t sample) {
        return std::ranges::lower_bound(peaks_, sample, {}, &Peak::sample);
    };
    std::vector<std::vector<Peak>> found;
    for (; decided_ < peaks_.size() && (end || peaks_[decided_].sample + reach <= scanned);
         ++decided_) {
        const Peak& peak = peaks_[decided_];
        const std::span near(from(peak.sample - reach + 1), from(peak.sample + reach));
        const auto beats = [&](const Peak& other) {
            return other.share > peak.share || (other.share == peak.share && &other < &peak);
        };
        if (std::ranges::none_of(near, beats)) {
            auto& rivals = found.emplace_back();
            std::ranges::copy_if(near, std::back_inserter(rivals), [&](const Peak& other) {
                return other.share >= least_rival * peak.share;
            });
            std::ranges::stable_sort(rivals, std::greater(), &Peak::share);
            rivals.resize(std::min(rivals.size(), most_rivals));
        }
    }
    const auto kept = end ? peaks_.end() : from(scanned - 2 * reach);
    decided_ -= kept - peaks_.begin();
    peaks_.erase(peaks_.begin(), kept);
    return found;
}

} // namespace gr::rrmimo::pilot
