#include "waveforms/ofdm/bursts.h"

namespace gr::rrmimo::ofdm
{
namespace
{

/// A symbol is loud this many standard deviations of a Gaussian payload's energy above the lower
/// quartile. A false alarm costs only time.
constexpr float loud_sigmas = 6;
/// A payload may be loud too, or padded with zeros. So in that direction, the pilots must also be
/// this much louder than those of this many quiet symbols.
constexpr float pilot_ratio = 6;
constexpr int quiet_symbols = 6;
/// The most symbols that the direction is taken from. With n samples, it leaves an EVM of about
/// users / n.
constexpr int most_symbols = 8;
/// A band has a direction already if this share of it lies along the band's rows.
constexpr float known_share = 0.9F;

} // namespace

BurstFinder::BurstFinder(const Format& format, std::size_t antennas)
    : format_(format),
      fit_(antennas, most_symbols * format.symbol_samples(), max_interference_rows),
      analyzer_(format), beam_(1, format.symbol_samples()), spectrum_(1, format.fft_size),
      energies_(format.symbols - 1), sorted_(energies_.size()), rows_(antennas),
      usual_(max_interference_rows * antennas), burst_(antennas), weights_(antennas)
{
    for (std::size_t at = 0; at < usual_.size(); at += antennas) {
        usual_rows_.push_back(&usual_[at]);
    }
}

float BurstFinder::survey(Rows frame, const FrameItem& item)
{
    const auto states = item.antenna_states();
    const std::size_t first = std::ranges::find(states, AntennaState::usable) - states.begin();
    const std::size_t last =
        states.rend() - std::find(states.rbegin(), states.rend(), AntennaState::usable) - 1;
    const int length = format_.symbol_samples();
    for (int t = 0; t < std::ssize(energies_); ++t) {
        const float sum =
            energy(frame[first] + t * length, length) + energy(frame[last] + t * length, length);
        // The users' preambles are the same, and may add in phase.
        energies_[t] = !std::isfinite(sum) ? 0 : sum / (t < Format::preamble ? format_.users : 1);
    }
    sorted_ = energies_;
    const auto quartile = sorted_.begin() + std::ssize(sorted_) / 4;
    std::ranges::nth_element(sorted_, quartile);
    return (1 + loud_sigmas / std::sqrt(static_cast<float>(format_.subcarriers))) * *quartile;
}

std::size_t BurstFinder::fit(Rows frame, int symbol, int count, const FrameItem& item,
                             std::span<cf32> rows, Rows wanted)
{
    const int length = count * format_.symbol_samples();
    std::ranges::transform(frame, rows_.begin(), [&](const cf32* row) {
        return row + symbol * format_.symbol_samples();
    });
    return fit_.fit(rows_, length, length, item.noise_var(), rows, wanted);
}

// Each pilot symbol holds all users, whatever their payloads are.
Rows BurstFinder::find_usual(Rows frame, float loud, const FrameItem& item)
{
    const auto quiet = std::find_if(energies_.begin() + Format::preamble, energies_.end(),
                                    [&](float x) { return x > 0 && x <= loud; });
    if (quiet == energies_.end()) {
        return {};
    }
    const auto symbol = static_cast<int>(quiet - energies_.begin());
    return std::span(usual_rows_).first(fit(frame, symbol, 1, item, usual_));
}

void BurstFinder::add_to_band(std::span<cf32> rows) const
{
    const std::size_t antennas = burst_.size();
    const double size = energy(burst_.data(), antennas);
    std::size_t at = 0;
    std::span<cf32> nearest;
    double total = 0;
    double most = 0;
    for (; at < rows.size() && energy(&rows[at], antennas) > 0; at += antennas) {
        const double share = std::norm(cf64(inner(burst_.data(), &rows[at], antennas))) / size /
                             energy(&rows[at], antennas);
        total += share;
        if (share > most) {
            most = share;
            nearest = rows.subspan(at, antennas);
        }
    }
    if (total < known_share) {
        std::ranges::copy(burst_, &rows[std::min(at, rows.size() - antennas)]);
    } else if (const double ratio = most * size / energy(nearest.data(), antennas); ratio > 1) {
        for (cf32& value : nearest) {
            value *= static_cast<float>(std::sqrt(ratio));
        }
    }
}

float BurstFinder::pilot_power(Rows frame, int symbol)
{
    const int length = format_.symbol_samples();
    std::size_t count = 0;
    for (std::size_t m = 0; m < frame.size(); ++m) {
        if (burst_[m] != cf32{}) {
            weights_[count] =
                std::conj(burst_[m]) / std::sqrt(energy(burst_.data(), burst_.size()));
            rows_[count++] = frame[m] + symbol * length;
        }
    }
    simd::combine(weights_.data(), std::span(rows_).first(count), beam_.rows(), length);
    analyzer_.run(beam_[0].data(), 0, spectrum_[0]);
    if (symbol < format_.header_symbols()) {
        const int copies = symbol < Format::preamble ? format_.users : 1;
        return energy(spectrum_[0].data(), format_.subcarriers) / (copies * format_.subcarriers);
    }
    float sum = 0;
    for (const int subcarrier : format_.tracking_subcarriers) {
        sum += std::norm(spectrum_[0][subcarrier]);
    }
    return sum / format_.tracking_subcarriers.size();
}

bool BurstFinder::hits_pilots(Rows frame, int symbol, float loud)
{
    float sum = 0;
    int count = 0;
    for (int t = format_.header_symbols(); t < std::ssize(energies_) && count < quiet_symbols;
         ++t) {
        if (energies_[t] <= loud) {
            sum += pilot_power(frame, t);
            ++count;
        }
    }
    return pilot_power(frame, symbol) * count > pilot_ratio * sum;
}

void BurstFinder::add(Rows frame, double frequency, const FrameItem& item)
{
    const float loud = survey(frame, item);
    const int loudest = static_cast<int>(std::ranges::max_element(energies_) - energies_.begin());
    if (!(energies_[loudest] > loud)) {
        return;
    }
    int first = loudest;
    int last = loudest + 1;
    while (last - first < most_symbols && last < std::ssize(energies_) && energies_[last] > loud) {
        ++last;
    }
    while (last - first < most_symbols && first > 0 && energies_[first - 1] > loud) {
        --first;
    }
    analyzer_.tune(frequency);
    if (fit(frame, first, last - first, item, burst_, find_usual(frame, loud, item)) == 0 ||
        !hits_pilots(frame, loudest, loud)) {
        return;
    }
    const FrameLayout& layout = item.layout();
    for (cf32& value : burst_) {
        value /= std::sqrt(layout.pilot_gain);
    }
    const std::size_t size = layout.interference_rows * layout.antennas;
    for (std::size_t band = 0; band < layout.bands; ++band) {
        add_to_band(item.interference().subspan(band * size, size));
    }
}

} // namespace gr::rrmimo::ofdm
