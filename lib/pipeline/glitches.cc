#include "pipeline/glitches.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

/// Samples whose energy is summed. The power of so many varies by less than a factor of two.
constexpr int block = 64;
/// A block is a glitch if it stands out by these factors both from the other antennas and from
/// its own antenna's mean. One sample does so from 27 dB above the signal. An antenna that comes
/// out of a deep fade ends at three times its mean.
constexpr float antenna_ratio = 8, mean_ratio = 5;
/// 50 dB over the pilots is a glitch on any number of antennas: a payload is at most 32 dB over.
constexpr float absurd_ratio = 1e5F;

} // namespace

GlitchFinder::GlitchFinder(const Waveform& waveform, int antennas)
    : first_(waveform.payload_samples().first), last_(waveform.payload_samples().second),
      margin_(waveform.margin_samples()), samples_per_symbol_(waveform.samples_per_symbol),
      peaks_(antennas), states_(antennas)
{
    sorted_.reserve(antennas);
}

GlitchFinder::Peak GlitchFinder::peak_of(const FrameItem& item, std::size_t antenna,
                                         const cf32* frame) const
{
    double pilots = item.measured().noise.per_symbol(item.noise_var()[antenna]);
    const FrameLayout& layout = item.layout();
    const auto share = 1 / static_cast<float>(samples_per_symbol_ * layout.subcarriers());
    for (std::size_t k = 0; k < layout.users; ++k) {
        for (std::size_t at = antenna; at < layout.grid_size(); at += layout.antennas) {
            pilots += share * std::norm(item.z(k)[at]);
        }
    }
    for (int j = 0; j < std::min(item.header().tone_count, max_tones); ++j) {
        pilots += std::norm(item.tone(j)[antenna]);
    }
    const Noise noise = item.estimated().noise;
    for (std::size_t at = antenna; at < noise.interference.values.size(); at += layout.antennas) {
        pilots += noise.per_symbol(std::norm(noise.interference.values[at])) / layout.bands;
    }
    int start = first_;
    double most = 0;
    double total = 0;
    for (int at = first_; at < last_; at += block) {
        const float part = energy(frame + at, std::min(block, last_ - at));
        if (!std::isfinite(part)) {
            return {at, HUGE_VALF, HUGE_VALF};
        }
        start = part > most ? at : start;
        most = std::max<double>(most, part);
        total += part;
    }
    if (!(most > 0 && pilots > 0)) {
        return {};
    }
    return {start, static_cast<float>(std::min<double>(most / block / pilots, 2 * absurd_ratio)),
            static_cast<float>(most / block / (total / (last_ - first_)))};
}

Damage GlitchFinder::find(const FrameItem& item, Rows samples)
{
    std::ranges::copy(item.antenna_states(), states_.begin());
    sorted_.clear();
    for (std::size_t m = 0; m < states_.size(); ++m) {
        if (states_[m] == AntennaState::usable) {
            peaks_[m] = peak_of(item, m, samples[m] + margin_);
            sorted_.push_back(peaks_[m].over_pilots);
        }
    }
    Damage damage = item.header().damage;
    if (sorted_.empty()) {
        return damage;
    }
    const auto median = sorted_.begin() + (std::ssize(sorted_) - 1) / 2;
    std::nth_element(sorted_.begin(), median, sorted_.end());

    std::ptrdiff_t glitched = 0;
    for (std::size_t m = 0; m < states_.size(); ++m) {
        const Peak& peak = peaks_[m];
        const bool stands_out = peak.over_pilots > antenna_ratio * std::max(*median, 1.0F) &&
                                peak.over_mean > mean_ratio;
        if (states_[m] != AntennaState::usable ||
            !(stands_out || peak.over_pilots > absurd_ratio)) {
            continue;
        }
        states_[m] = AntennaState::not_finite;
        const cf32* frame = samples[m] + margin_;
        const auto size = [](cf32 x) {
            return std::isnan(std::norm(x)) ? HUGE_VALF : std::norm(x);
        };
        const cf32* worst = std::ranges::max_element(
            frame + peak.start, frame + std::min(peak.start + block, last_), {}, size);
        if (glitched++ == 0 || worst - frame < damage.glitch_offset) {
            damage.glitch_offset = static_cast<std::int32_t>(worst - frame);
            damage.glitch_antenna = static_cast<std::int16_t>(m);
        }
    }
    damage.glitched_antennas = static_cast<std::uint8_t>(std::min<std::ptrdiff_t>(glitched, 255));
    const auto users = std::ranges::count_if(item.users(), &UserState::present);
    if (glitched > 0 && std::ssize(sorted_) - glitched < users) {
        damage.fault = FrameFault::glitch;
    }
    return damage;
}

} // namespace gr::rrmimo
