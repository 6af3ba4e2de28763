#include "grid/frame_item.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace gr::rrmimo
{

std::size_t padded_item_size(std::size_t bytes)
{
    constexpr std::size_t page = 4096;
    return bytes < page ? std::bit_ceil(bytes) : (bytes + page - 1) / page * page;
}

std::uint16_t elevation_code(double elevation_deg)
{
    return std::abs(elevation_deg) <= 90
               ? static_cast<std::uint16_t>(
                     1 + std::lround((elevation_deg + 90) * elevation_steps_per_deg))
               : 0;
}

static_assert(sizeof(UserState) == 36, "the layout is public");
static_assert(sizeof(FrameHeader) <= 64, "the offsets of the other fields are public");

FrameLayout::FrameLayout(int antenna_count, int user_count, float processing_gain,
                         std::vector<double> frequencies_hz)
    : antennas(antenna_count), users(user_count), pilot_gain(processing_gain),
      subcarriers_hz(std::move(frequencies_hz)),
      bands((subcarriers() + interference_band_width - 1) / interference_band_width),
      interference_rows(std::min(antennas - 1, max_interference_rows))
{
    require(antenna_count >= 2 && antenna_count <= max_antennas,
            "an array has 2 to 1024 antennas, not " + std::to_string(antenna_count));
    require(user_count >= 1 && user_count <= std::min(antenna_count, max_users),
            std::to_string(antenna_count) + " antennas serve 1 to " +
                std::to_string(std::min(antenna_count, max_users)) + " users, not " +
                std::to_string(user_count));
    std::size_t end = sizeof(FrameHeader);
    const auto append = [&end](std::size_t bytes) {
        const std::size_t at = (end + 63) / 64 * 64;
        end = at + bytes;
        return at;
    };
    user_at = append(users * sizeof(UserState));
    noise_at = append(antennas * sizeof(float));
    state_at = append(antennas * sizeof(AntennaState));
    z_at = append(users * grid_size() * sizeof(cf32));
    channel_at = append(users * grid_size() * sizeof(cf32));
    tone_at = append(max_tones * antennas * sizeof(cf32));
    if (wideband()) {
        error_at = append(users * sizeof(float));
        timing_at = append(users * sizeof(double));
        interference_at = append(interference_size() * sizeof(cf32));
    }
    size = padded_item_size(end);
}

void Annex::append(std::span<const cf32> rows, double power)
{
    rows = rows.first(std::min(rows.size(), values_.size() - count_ * antennas_));
    std::ranges::transform(
        rows, std::span(values_).subspan(count_ * antennas_).begin(),
        [scale = static_cast<float>(std::sqrt(power))](cf32 x) { return x * scale; });
    count_ += rows.size() / antennas_;
}

std::span<cf32> FrameItem::interference() const
{
    return field<cf32>(layout_->interference_at,
                       layout_->wideband() ? layout_->interference_size() : 0);
}

ChannelGrid FrameItem::estimated() const
{
    ChannelGrid estimates = grid(layout_->channel_at);
    estimates.error_var = error_var();
    if (annex_ != nullptr) {
        estimates.noise.interference = annex_->first(annex_->count());
    }
    return estimates;
}

ChannelGrid FrameItem::grid(std::size_t at) const
{
    const Interference directional{interference(), layout_->antennas, layout_->interference_rows,
                                   interference_band_width};
    Noise noise{noise_var(), antenna_states(),
                annex_ != nullptr ? annex_->first(annex_->in_pilots) : directional,
                layout_->pilot_gain};
    for (std::size_t m = 0; m < noise.variance.size(); ++m) {
        if (noise.uses(m) && std::isnan(noise.variance[m])) {
            noise.variance = {};
        }
    }
    return {.z = field<cf32>(at, layout_->users * layout_->grid_size()),
            .antennas = layout_->antennas,
            .noise = noise,
            .subcarriers_hz = layout_->subcarriers_hz,
            .time = header().start};
}

void FrameItem::count_interference_as_noise() const
{
    const auto rows = measured().noise.interference.values;
    const auto bands = static_cast<float>(layout_->bands);
    for (std::size_t at = 0; at < rows.size(); ++at) {
        noise_var()[at % layout_->antennas] += std::norm(rows[at]) / bands;
    }
    std::ranges::fill(interference(), cf32{});
    if (annex_ != nullptr) {
        annex_->clear();
    }
}

void FrameItem::set_damage(const Damage& damage) const
{
    header().damage = damage;
    if (damage.fault == FrameFault::glitch) {
        header().status = FrameStatus::dropped;
    }
}

void FrameItem::assign(const FrameItem& other) const
{
    std::copy_n(other.bytes_, layout_->size, bytes_);
    if (annex_ != nullptr && other.annex_ != nullptr) {
        *annex_ = *other.annex_;
    } else if (annex_ != nullptr) {
        annex_->clear();
    }
}

void FrameItem::clear(std::int64_t index, std::int64_t start, FrameStatus status) const
{
    constexpr float nan = std::numeric_limits<float>::quiet_NaN();
    std::fill_n(bytes_, layout_->size, std::byte{});
    if (annex_ != nullptr) {
        annex_->clear();
    }
    header().index = index;
    header().start = start;
    header().status = status;
    for (auto& user : users()) {
        user.snr_db = user.gain_db = user.cfo_hz = user.delay_symbols = user.drift_ppm =
            user.aoa_deg = user.spread_deg = nan;
    }
}

} // namespace gr::rrmimo
