#include "waveforms/ofdm/silence.h"
#include "core/statistics.h"

#include <bit>
#include <numeric>
#include <utility>

namespace gr::rrmimo::ofdm
{
namespace
{

/// Symbols that are kept, within this many values (64 MiB).
constexpr std::size_t most_symbols = 32, most_values = std::size_t{1} << 23U;
/// Bands are pooled until each fit has this many snapshots. An interferer's direction from n of
/// them raises the noise by 1 / n, here 0.13 dB.
constexpr std::size_t least_snapshots = 32;
/// Frames for which a surprising symbol is kept: 0.4 s of the default frame at 20 MS/s, which spans
/// several Wi-Fi beacons. One slot in so many may hold such a symbol.
constexpr std::int64_t long_memory = 512;
constexpr std::size_t slots_per_surprise = 4;
/// A band surprises at this many standard deviations, once in 10^8, above a noise that is
/// higher than its estimate by this margin.
constexpr double surprise_sigmas = 5.5, noise_margin = 1.15;
/// The history is dropped if the noise changes by this ratio, as after a step in gain.
constexpr double change_ratio = 2;

} // namespace

Silence::Silence(const FrameLayout& layout)
    : layout_(layout),
      capacity_(std::clamp<std::size_t>(most_values / layout.grid_size(), 1, most_symbols)),
      history_(layout.antennas, layout.subcarriers() * capacity_), expiries_(capacity_),
      fit_(layout.antennas, std::max(layout.subcarriers(), 2 * least_snapshots * capacity_)),
      whitener_(layout.antennas), states_(layout.antennas), variance_(layout.antennas),
      sum_(layout.antennas), saved_(layout.antennas), interference_(layout.interference_size()),
      grid_(layout.grid_size()), rows_(layout.antennas)
{
}

Noise Silence::noise() const
{
    return {variance_,
            states_,
            {interference_, layout_.antennas, layout_.interference_rows, interference_band_width}};
}

void Silence::restart()
{
    for (std::size_t m = 0; m < layout_.antennas; ++m) {
        std::ranges::fill(history_[m], cf32{});
    }
    std::ranges::fill(expiries_, 0);
    now_ = 0;
}

void Silence::write(std::size_t slot, Rows symbol)
{
    for (std::size_t m = 0; m < layout_.antennas; ++m) {
        for (std::size_t s = 0; s < layout_.subcarriers(); ++s) {
            history_[m][s * capacity_ + slot] = symbol.empty() ? cf32{} : symbol[m][s];
        }
    }
}

void Silence::retract()
{
    write(last_slot_, {});
    expiries_[last_slot_] = 0;
    stale_ = true;
    energy_ = last_energy_;
}

bool Silence::surprises(Rows symbol)
{
    const std::size_t antennas = layout_.antennas;
    const std::size_t subcarriers = layout_.subcarriers();
    for (std::size_t m = 0; m < antennas; ++m) {
        sum_[m] = variance_[m] > 0 ? 1 / variance_[m] : 0;
        for (std::size_t s = 0; s < subcarriers; ++s) {
            grid_[s * antennas + m] = symbol[m][s];
        }
    }
    whitener_.apply(noise(), grid_, subcarriers);
    const auto usable = static_cast<double>(std::ranges::count(states_, AntennaState::usable));
    const auto limit = [&](std::size_t width) {
        const double count = usable * static_cast<double>(width);
        return noise_margin * count * power_limit(count, surprise_sigmas);
    };
    const double band_limit = limit(interference_band_width);
    double total = 0;
    double band = 0;
    for (std::size_t s = 0; s < subcarriers; ++s) {
        const float power =
            std::transform_reduce(sum_.begin(), sum_.end(), &grid_[s * antennas], 0.0F, std::plus(),
                                  [](float weight, cf32 x) { return weight * std::norm(x); });
        band = (s % interference_band_width == 0 ? 0 : band) + power;
        total += power;
        if (band > band_limit) {
            return true;
        }
    }
    const bool at_floor = std::ranges::max(variance_) <= change_ratio * floor_;
    return total > limit(subcarriers) ||
           (!at_floor && total * change_ratio < usable * static_cast<double>(subcarriers));
}

void Silence::fit(Rows symbols, std::size_t slots, std::size_t count)
{
    const std::size_t per_band = interference_band_width * count;
    const std::size_t pooled = (least_snapshots + per_band - 1) / per_band;
    const std::size_t groups = std::max<std::size_t>(layout_.bands / pooled, 1);
    const std::size_t size = layout_.interference_rows * layout_.antennas;
    std::ranges::fill(sum_, 0.0F);
    for (std::size_t group = 0; group < groups; ++group) {
        const std::size_t first = layout_.bands * group / groups;
        const std::size_t last = layout_.bands * (group + 1) / groups;
        const std::size_t from = first * interference_band_width;
        const std::size_t width =
            std::min(last * interference_band_width, layout_.subcarriers()) - from;
        std::ranges::transform(symbols, rows_.begin(),
                               [&](const cf32* row) { return row + from * slots; });
        const auto found = std::span(interference_).subspan(first * size, size);
        fit_.fit(rows_, width * slots, static_cast<double>(width * count), variance_, found);
        for (std::size_t band = first + 1; band < last; ++band) {
            std::ranges::copy(found, &interference_[band * size]);
        }
        for (std::size_t m = 0; m < layout_.antennas; ++m) {
            sum_[m] += fit_.noise_left()[m] * static_cast<float>(width);
        }
    }
    for (std::size_t m = 0; m < layout_.antennas; ++m) {
        const float mean = sum_[m] / static_cast<float>(layout_.subcarriers());
        variance_[m] = states_[m] == AntennaState::usable ? std::max(floor_, mean) : 0;
    }
}

void Silence::fit_alone(Rows symbol)
{
    std::ranges::transform(states_, variance_.begin(), [](AntennaState state) {
        return state == AntennaState::usable ? 1 : 0;
    });
    fit_.guess_noise(symbol, layout_.subcarriers(), static_cast<double>(layout_.subcarriers()),
                     variance_);
    // Over the whole band, an interferer with echoes raises the guess. Each fit lowers it.
    fit(symbol, 1, 1);
    fit(symbol, 1, 1);
}

// The noise alone would mislead: in one symbol, an interferer with many echoes raises its estimate.
bool Silence::has_new_gain(Rows symbol)
{
    const double step = energy_ / last_energy_;
    if (step < change_ratio && step > 1 / change_ratio) {
        return false;
    }
    saved_ = variance_;
    fit_alone(symbol);
    const double ratio = std::reduce(variance_.begin(), variance_.end(), 0.0) /
                         std::reduce(saved_.begin(), saved_.end(), 0.0);
    if (step > 1 ? ratio < std::max(change_ratio, step / change_ratio) : ratio > 1 / change_ratio) {
        variance_ = saved_;
        return false;
    }
    return true;
}

void Silence::add(Rows symbol, std::span<const AntennaState> states, float floor)
{
    floor_ = floor;
    last_energy_ = std::exchange(energy_, 0);
    for (std::size_t m = 0; m < symbol.size(); ++m) {
        energy_ += states[m] == AntennaState::usable ? energy(symbol[m], layout_.subcarriers()) : 0;
    }
    const auto held = [&] {
        return static_cast<std::size_t>(
            std::ranges::count_if(expiries_, [](std::int64_t expiry) { return expiry > 0; }));
    };
    bool surprised = false;
    if (held() == 0 || !std::ranges::equal(states, states_)) {
        std::ranges::copy(states, states_.begin());
        restart();
        fit_alone(symbol);
    } else {
        if (stale_) {
            fit(history_.rows(), capacity_, held());
        }
        if (surprises(symbol)) {
            surprised = !has_new_gain(symbol);
            if (!surprised) {
                restart();
            }
        }
    }
    stale_ = false;

    ++now_;
    auto slot = std::ranges::min_element(expiries_);
    const auto kept = std::ranges::count_if(expiries_, [&](std::int64_t e) { return e > now_; });
    if (surprised && static_cast<std::size_t>(kept) * slots_per_surprise >= capacity_) {
        // The oldest surprise makes room.
        slot = std::ranges::min_element(
            expiries_, {}, [&](std::int64_t expiry) { return std::pair(expiry <= now_, expiry); });
    }
    *slot = now_ + (surprised ? long_memory : 0);
    write(last_slot_ = slot - expiries_.begin(), symbol);
    const auto age = static_cast<std::uint64_t>(now_);
    if (surprised || (age > 1 && (std::has_single_bit(age) || age % most_symbols == 0))) {
        fit(history_.rows(), capacity_, held());
    }
}

} // namespace gr::rrmimo::ofdm
