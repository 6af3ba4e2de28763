#include "grid/levels.h"
#include "core/row_matrix.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{

// These are empirical. The SNR error and EVM loss in benchmarks/link.py depend on the averaging,
// and the test of faulty antennas in tests/link/test_over_the_air.py on the no_signal test.

/// The lengths of the running means, in frames.
constexpr int noise_memory = 16, gain_memory = 128, evidence_memory = 16;
/// The noise average restarts when the total changes by this ratio, widened by this many standard
/// deviations of its estimate.
constexpr double change_ratio = 1.3, change_sigmas = 5;
/// One antenna's average restarts when its noise rises by 6 dB or falls by 12 dB.
constexpr float rise_ratio = 4, fall_ratio = 16;
/// The antennas share one noise variance unless the variance between them exceeds the sampling
/// variance by a fraction of pooling_margin / sqrt(antennas): 6 / sqrt(2) standard deviations.
constexpr double pooling_margin = 6;
/// The floor on a user's gain: 30 dB below the noise of z.
constexpr double min_gain = 1e-3;
/// Snapshots per no_signal test.
constexpr int no_signal_interval = 32;
/// See flag_no_signal(): 4 sigma, and 50 times that.
constexpr float no_signal_sigmas = 4, strong_median_ratio = 50;

Levels::Levels(const FrameLayout& layout, double degrees_of_freedom)
    : degrees_of_freedom_(degrees_of_freedom), whitener_(layout.antennas), noise_(layout.antennas),
      users_(layout.users), pilot_power_(layout.antennas), no_signal_(layout.antennas)
{
    sorted_.reserve(layout.antennas);
}

double Levels::smooth_noise(const FrameItem& item)
{
    const auto noise = item.noise_var();
    double now = 0;
    double before = 0;
    int usable = 0;
    for (std::size_t m = 0; m < noise.size(); ++m) {
        usable += noise[m] > 0 ? 1 : 0;
        now += noise[m];
        before += noise[m] > 0 ? noise_[m] : 0;
    }
    const double tolerance = change_ratio + change_sigmas / std::sqrt(degrees_of_freedom_ * usable);
    const bool changed = now > tolerance * before || before > tolerance * now;
    noise_frames_ = changed ? 1 : std::min(noise_frames_ + 1, noise_memory);

    const auto weight = 1 / static_cast<float>(noise_frames_);
    double mean = 0;
    double square = 0;
    for (std::size_t m = 0; m < noise.size(); ++m) {
        const bool jumped = noise[m] > rise_ratio * noise_[m] || noise[m] < noise_[m] / fall_ratio;
        noise_[m] += (noise[m] - noise_[m]) * (jumped ? 1 : weight);
        mean += noise_[m];
        square += static_cast<double>(noise_[m]) * noise_[m];
    }
    mean /= usable;

    // Pool the antennas' estimates unless they differ by more than their sampling error.
    const double sampling_variance = mean * mean / (degrees_of_freedom_ * noise_frames_);
    const double variance = square / usable - mean * mean;
    const bool pooled = variance < (1 + pooling_margin / std::sqrt(usable)) * sampling_variance;
    for (std::size_t m = 0; m < noise.size(); ++m) {
        noise[m] = pooled && noise[m] > 0 ? static_cast<float>(mean) : noise_[m];
    }
    return mean;
}

// Flags an antenna whose pilot power is within 4 sigma of the noise while the median antenna's is
// over 200 sigma above it, which fading does not explain. The flag stays until that power rises.
void Levels::flag_no_signal(std::span<const AntennaState> states)
{
    sorted_.clear();
    for (std::size_t m = 0; m < states.size(); ++m) {
        if (states[m] == AntennaState::usable) {
            sorted_.push_back(pilot_power_[m]);
        }
    }
    const auto median = sorted_.begin() + std::ssize(sorted_) / 2;
    std::nth_element(sorted_.begin(), median, sorted_.end());
    const auto count = static_cast<float>(pilot_count_);
    const float margin = no_signal_sigmas * std::sqrt(count);
    for (std::size_t m = 0; m < states.size(); ++m) {
        const bool median_is_strong = *median - count > strong_median_ratio * margin;
        no_signal_[m] =
            pilot_power_[m] - count < margin && (median_is_strong || no_signal_[m] != 0) ? 1 : 0;
    }
    std::fill(pilot_power_.begin(), pilot_power_.end(), 0.0F);
    pilot_count_ = 0;
}

double Levels::UserLevel::update(double frame_gain, double frame_noise, double mean_noise)
{
    if (frames > 0 && frame_gain > 0 && gain > 0 && ratio > 0) {
        // Each mean's error as a fraction below 1, so that one spoilt frame counts for little.
        const auto error = [&](double mean) {
            return std::abs(frame_gain - mean) / (frame_gain + mean);
        };
        evidence += (error(gain) - error(ratio * frame_noise) - evidence) / evidence_memory;
    }
    frames = std::min(frames + 1, gain_memory);
    gain += (frame_gain - gain) / frames;
    ratio += (frame_gain / frame_noise - ratio) / frames;
    return evidence > 0 ? ratio * mean_noise : gain;
}

void Levels::update(const FrameItem& item, double noise_rise)
{
    double frame_noise = 0;
    int usable = 0;
    for (const float variance : item.noise_var()) {
        frame_noise += variance;
        usable += variance > 0 ? 1 : 0;
    }
    // The mean of the inverse of a variance from n samples is n / (n - 1) times too large.
    frame_noise /= usable - 1 / degrees_of_freedom_;
    const double mean_noise = smooth_noise(item);
    const Noise measured = item.measured().noise;
    const auto symbol_noise = static_cast<float>(measured.per_symbol(mean_noise / noise_rise));
    const auto noise = item.noise_var();
    const auto states = item.antenna_states();
    int receiving = 0;
    double total_noise = 0;
    for (std::size_t m = 0; m < states.size(); ++m) {
        receiving += states[m] == AntennaState::usable && no_signal_[m] == 0 ? 1 : 0;
        total_noise += noise[m];
    }
    for (std::size_t k = 0; k < users_.size(); ++k) {
        UserState& user = item.users()[k];
        if (!user.present) {
            users_[k] = {};
            continue;
        }
        const auto z = item.z(k);
        // The middle subcarrier stands for all, so that each snapshot has faded on its own.
        const auto snapshot = z.subspan(item.layout().subcarriers() / 2 * noise.size());
        for (std::size_t m = 0; m < noise.size(); ++m) {
            pilot_power_[m] += std::norm(snapshot[m]) / std::max(noise[m], 1e-37F);
        }
        ++pilot_count_;
        const double power = whitener_.clean_energy(measured, z) / item.layout().subcarriers();
        const double gain = (power - total_noise) / std::max(receiving, 1);
        const double mean_gain = users_[k].update(gain, frame_noise, mean_noise);
        user.gain_db =
            10 * std::log10(static_cast<float>(std::max(mean_gain, min_gain * mean_noise)));
        user.snr_db = user.gain_db - 10 * std::log10(symbol_noise);
    }
    if (pilot_count_ >= no_signal_interval) {
        flag_no_signal(states);
    }
    for (std::size_t m = 0; m < states.size(); ++m) {
        if (states[m] == AntennaState::usable && no_signal_[m] != 0) {
            states[m] = AntennaState::no_signal;
        }
    }
}

} // namespace gr::rrmimo
