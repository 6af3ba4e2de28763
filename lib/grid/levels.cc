#include "grid/levels.h"
#include "core/row_matrix.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

constexpr int noise_memory = 16;  // frames
constexpr int gain_memory = 128;  // frames
constexpr int deaf_interval = 32; // values of z on each antenna

} // namespace

Levels::Levels(const FrameLayout& layout, double freedom)
    : freedom_(freedom), noise_(layout.antennas), gains_(layout.users), gain_frames_(layout.users),
      heard_(layout.antennas), deaf_(layout.antennas)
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
    const double tolerance = 1.3 + 5 / std::sqrt(freedom_ * usable);
    const bool changed = now > tolerance * before || before > tolerance * now;
    noise_frames_ = changed ? 1 : std::min(noise_frames_ + 1, noise_memory);

    const auto weight = 1 / static_cast<float>(noise_frames_);
    double mean = 0;
    double square = 0;
    for (std::size_t m = 0; m < noise.size(); ++m) {
        const bool jumped = noise[m] > 4 * noise_[m] || noise[m] < noise_[m] / 16;
        noise_[m] += (noise[m] - noise_[m]) * (jumped ? 1 : weight);
        mean += noise_[m];
        square += static_cast<double>(noise_[m]) * noise_[m];
    }
    mean /= usable;

    // Antennas are told apart only as far as they differ by more than their estimates scatter.
    const double scatter = mean * mean / (freedom_ * noise_frames_);
    const double variance = square / usable - mean * mean;
    const bool alike = variance < (1 + 6 / std::sqrt(usable)) * scatter;
    for (std::size_t m = 0; m < noise.size(); ++m) {
        noise[m] = alike && noise[m] > 0 ? static_cast<float>(mean) : noise_[m];
    }
    return mean;
}

// Deaf is what cannot be told from noise while the others hear far more, which a fade is not.
void Levels::find_deaf(std::span<const AntennaState> states)
{
    sorted_.clear();
    for (std::size_t m = 0; m < states.size(); ++m) {
        if (states[m] == AntennaState::usable) {
            sorted_.push_back(heard_[m]);
        }
    }
    const auto middle = sorted_.begin() + std::ssize(sorted_) / 2;
    std::nth_element(sorted_.begin(), middle, sorted_.end());
    const auto count = static_cast<float>(heard_count_);
    const float doubt = 4 * std::sqrt(count);
    for (std::size_t m = 0; m < states.size(); ++m) {
        const bool others_hear = *middle - count > 50 * doubt;
        deaf_[m] = heard_[m] - count < doubt && (others_hear || deaf_[m] != 0) ? 1 : 0;
    }
    std::fill(heard_.begin(), heard_.end(), 0.0F);
    heard_count_ = 0;
}

void Levels::update(const FrameItem& item)
{
    const double mean_noise = smooth_noise(item);
    const auto symbol_noise = static_cast<float>(item.measured().noise.per_symbol(mean_noise));
    const auto noise = item.noise_var();
    const auto states = item.antenna_states();
    int listening = 0;
    double total_noise = 0;
    for (std::size_t m = 0; m < states.size(); ++m) {
        listening += states[m] == AntennaState::usable && deaf_[m] == 0 ? 1 : 0;
        total_noise += noise[m];
    }
    for (std::size_t k = 0; k < gains_.size(); ++k) {
        UserState& user = item.users()[k];
        if (!user.present) {
            gain_frames_[k] = 0;
            continue;
        }
        const auto z = item.z(k);
        for (std::size_t m = 0; m < z.size(); ++m) {
            heard_[m] += std::norm(z[m]) / std::max(noise[m], 1e-37F);
        }
        ++heard_count_;
        const double gain = (energy(z.data(), z.size()) - total_noise) / std::max(listening, 1);
        gain_frames_[k] = std::min(gain_frames_[k] + 1, gain_memory);
        gains_[k] += (gain - gains_[k]) / gain_frames_[k];
        user.gain_db = 10 * std::log10(static_cast<float>(std::max(gains_[k], 1e-3 * mean_noise)));
        user.snr_db = user.gain_db - 10 * std::log10(symbol_noise);
    }
    if (heard_count_ >= deaf_interval) {
        find_deaf(states);
    }
    for (std::size_t m = 0; m < states.size(); ++m) {
        if (states[m] == AntennaState::usable && deaf_[m] != 0) {
            states[m] = AntennaState::no_signal;
        }
    }
}

} // namespace gr::rrmimo
