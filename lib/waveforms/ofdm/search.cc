#include "waveforms/ofdm/search.h"
#include "core/simd/projection.h"
#include "core/statistics.h"

#include <numeric>

namespace gr::rrmimo::ofdm
{
namespace
{

/// A block is about this many symbols, so that three quarters of it are starts to try.
constexpr int block_symbols = 4;
/// The first test passes noise at one start in 10^4, and the second at about one in 10^4 of those.
constexpr double correlation_sigmas = 3.7;
constexpr float least_match = 12;
/// Whitening makes an echo score as high as its first path, so the earliest peak with this share of
/// the best score is taken. It is also the share that shows an earlier peak to be the prefix's.
constexpr double path_share = 0.4;
/// Carrier offsets are tried in these steps per subcarrier, out to this many whole subcarriers and
/// one step short of another. The match is half as strong a third of a subcarrier off.
constexpr int steps_per_subcarrier = 4, most_subcarriers = 3;
/// Bins of a block that are whitened together: several per beam, yet so few that an interferer with
/// echoes takes only two or three beams.
constexpr std::size_t bins_per_band = 48;
/// A beam is left out if the others explain all but this share of it, which is rounding.
constexpr float least_new_share = 1e-9F;

std::size_t block_samples(const Format& format)
{
    return Fft::fast_size(block_symbols * format.symbol_samples());
}

} // namespace

Search::Search(const Format& format, std::size_t antennas)
    : format_(format), block_(block_samples(format)), fit_(antennas, block_),
      forward_(block_, Fft::Direction::forward), inverse_(block_, Fft::Direction::inverse),
      analyzer_(format), beams_(max_interference_rows + 1, block_), chirps_(2, format.fft_size),
      rows_(antennas), chirp_ratios_(format.subcarriers), products_(format.subcarriers),
      directions_(max_interference_rows * antennas), weights_(directions_.size()), noise_(antennas),
      usable_noise_(antennas), scores_(block_), running_energy_(block_ + 1)
{
    const std::vector<cf32> header = format.header();
    Synthesizer(format).run(header.data(), forward_.input().data());
    // At an offset of half a subcarrier, the prefix's correlation would cancel that of its
    // original.
    std::fill_n(forward_.input().begin(), format.cp_length, cf32{});
    const float norm = std::sqrt(energy(forward_.input().data(), block_));
    for (const cf32 value : forward_.run()) {
        filter_.push_back(std::conj(value) / norm);
    }
    for (int s = 0; s < format.subcarriers; ++s) {
        chirp_ratios_[s] = header[format.subcarriers + s] * std::conj(header[s]);
    }
}

int Search::overhang(const Format& format)
{
    return static_cast<int>(block_samples(format)) + 2 * format.symbol_samples();
}

std::size_t Search::find_beams()
{
    const auto length = static_cast<double>(block_);
    bool guessed = true;
    for (std::size_t m = 0; m < rows_.size(); ++m) {
        const float power = energy(rows_[m], block_);
        const bool usable = power > zero_energy && std::isfinite(power);
        guessed = guessed && (noise_[m] > 0 || !usable);
        usable_noise_[m] = usable ? std::max(noise_[m], zero_energy) : 0;
    }
    if (!guessed) {
        fit_.guess_noise(rows_, block_, length, usable_noise_);
        noise_ = usable_noise_;
    }
    const std::size_t rank = fit_.fit(rows_, block_, length, usable_noise_, directions_);
    if (rank == 0) {
        return 0;
    }
    const auto used = std::ranges::find_if(usable_noise_, [](float noise) { return noise > 0; });
    const cf32* const spare = rows_[used - usable_noise_.begin()];
    for (std::size_t at = 0; at < rank * rows_.size(); ++at) {
        const std::size_t m = at % rows_.size();
        weights_[at] = usable_noise_[m] > 0 ? std::conj(directions_[at]) / usable_noise_[m] : 0;
        rows_[m] = usable_noise_[m] > 0 ? rows_[m] : spare;
    }
    simd::combine(weights_.data(), rows_, beams_.first(rank), block_);
    const std::size_t usable = rows_.size() - std::ranges::count(usable_noise_, 0.0F);
    if (rank < std::min(usable - 1, max_interference_rows)) {
        return rank;
    }
    // The fit leaves at least one direction to the noise, but a user may be there.
    std::copy_n(spare, block_, beams_[rank].begin());

    return rank + 1;
}

// Gram-Schmidt in a fixed order changes smoothly from band to band, so the chirp stays coherent.
void Search::whiten_bands()
{
    const std::size_t bands = block_ / bins_per_band;
    std::array<cf32*, max_interference_rows + 1> parts{};
    for (std::size_t band = 0; band < bands; ++band) {
        const std::size_t first = block_ * band / bands;
        const std::size_t width = block_ * (band + 1) / bands - first;
        for (std::size_t i = 0; i < beam_count_; ++i) {
            parts[i] = &beams_[i][first];
            const MutableRows part(&parts[i], 1);
            const float before = energy(parts[i], width);
            if (i > 0) {
                simd::correlate(part, {parts.data(), i}, width, weights_.data());
                std::transform(weights_.data(), weights_.data() + i, weights_.data(),
                               std::negate());
                simd::combine_add(weights_.data(), {parts.data(), i}, part, width);
            }
            const float left = energy(parts[i], width);
            const float scale = left > least_new_share * before ? 1 / std::sqrt(left) : 0;
            std::transform(parts[i], parts[i] + width, parts[i], [=](cf32 x) { return x * scale; });
        }
    }
}

std::optional<int> Search::correlate(Rows samples, int first, int starts)
{
    // The block starts half a prefix early, where match_chirps() takes the frame to start.
    const int early = format_.cp_length / 2;
    std::ranges::transform(samples, rows_.begin(),
                           [&](const cf32* row) { return row + first - early; });
    if (beam_count_ = find_beams(); beam_count_ == 0) {
        return std::nullopt;
    }
    std::ranges::fill(scores_, 0.0F);
    std::ranges::fill(running_energy_, 0.0);
    for (cf32* beam : beams_.first(beam_count_)) {
        std::copy_n(beam, block_, forward_.input().begin());
        forward_.run({beam, block_});
    }
    whiten_bands();
    for (cf32* beam : beams_.first(beam_count_)) {
        std::copy_n(beam, block_, inverse_.input().begin());
        inverse_.run({beam, block_});
        simd::modulate(filter_.data(), block_, inverse_.input().data(), inverse_.input().data(), 1);
        const auto correlation = inverse_.run();
        for (std::size_t t = 0; t < block_; ++t) {
            scores_[t] += std::norm(correlation[t]);
            running_energy_[t + 1] += std::norm(beam[t]);
        }
    }
    std::partial_sum(running_energy_.begin(), running_energy_.end(), running_energy_.begin());

    const int length = format_.symbol_samples();
    const double quiet = least_new_share * running_energy_.back();
    const auto tried = std::span(scores_).subspan(early, starts);
    const int size = format_.fft_size;
    for (std::size_t t = early; t + length <= block_; ++t) {
        const double window = running_energy_[t + length] - running_energy_[t + length - size];
        scores_[t] /= static_cast<float>(window + quiet);
    }
    const double chance = power_limit(static_cast<double>(beam_count_), correlation_sigmas) / size;
    const double least = std::max(chance, path_share * std::ranges::max(tried));
    auto peak = std::ranges::find_if(tried, [&](float score) { return score > least; });
    if (peak == tried.end()) {
        return std::nullopt;
    }
    peak = std::adjacent_find(peak, tried.end() - 1, std::greater());
    const auto start = static_cast<int>(peak - tried.begin());
    // The prefix gives a peak of its own, one FFT's length early. A long one is as high.
    const bool of_prefix = format_.cp_length > 0 &&
                           start + size + 2 * length <= std::ssize(scores_) &&
                           scores_[early + start + size] > path_share * *peak;
    return start + (of_prefix ? size : 0);
}

std::optional<double> Search::match_chirps(int start)
{
    const int count = format_.subcarriers;
    const double size = format_.fft_size;
    float best = std::min(least_match, static_cast<float>(count) / 4);
    cf32 best_sum = 0;
    float highest = 0;
    double coarse = 0;
    for (int step = 0; step < steps_per_subcarrier; ++step) {
        const double fraction = static_cast<double>(step) / steps_per_subcarrier;
        analyzer_.tune(fraction / size);
        std::ranges::fill(products_, cf32{});
        for (const cf32* beam : beams_.first(beam_count_)) {
            analyzer_.run(beam + start, 0, chirps_[0]);
            analyzer_.run(beam + start, 1, chirps_[1]);
            for (int s = 0; s < count; ++s) {
                products_[s] += chirps_[1][s] * std::conj(chirps_[0][s]);
            }
        }
        const float chance = energy(products_.data(), count);
        for (int whole = -most_subcarriers; whole < most_subcarriers; ++whole) {
            const int skipped = std::abs(whole);
            const cf32 sum = inner(&products_[whole > 0 ? skipped : 0],
                                   &chirp_ratios_[whole < 0 ? skipped : 0], count - skipped);
            if (std::norm(sum) > std::max(highest, best * chance)) {
                highest = std::norm(best_sum = sum);
                coarse = (whole + fraction) / size;
            }
        }
    }
    if (highest == 0) {
        return std::nullopt;
    }
    const double length = format_.symbol_samples();
    return coarse + std::remainder(std::arg(best_sum) / two_pi - coarse * length, 1.0) / length;
}

std::optional<Search::Found> Search::find(Rows samples, int starts)
{
    const int length = format_.symbol_samples();
    const int hop = static_cast<int>(block_) - length - format_.cp_length / 2;
    std::ranges::fill(noise_, 0.0F);
    for (int first = 0; first < starts; first += hop) {
        const auto peak = correlate(samples, first, std::min(hop, starts - first));
        if (!peak) {
            continue;
        }
        // That may be a prefix at the block's end, so look again from the peak on.
        const int from = first + *peak;
        const auto better = correlate(samples, from, format_.fft_size + format_.cp_length / 2 + 1);
        if (const auto frequency = better ? match_chirps(*better) : std::nullopt) {
            return Found{from + *better, *frequency};
        }
    }
    return std::nullopt;
}

} // namespace gr::rrmimo::ofdm
