#include "waveforms/ofdm/pilots.h"
#include "core/simd/projection.h"
#include "waveforms/ofdm/dc_offset.h"

#include <numeric>

namespace gr::rrmimo::ofdm
{
namespace
{

/// An antenna has a glitch if one symbol has this many times the energy of its others together,
/// and of the median antenna's loudest. A burst of interference reaches all antennas.
constexpr float glitch_ratio = 8;
/// Interference that is 25 dB below a user in its own direction is that user's leakage: the noise
/// of its transmitter, or the tails of its symbols. A null there would only harm the user.
constexpr float leakage_ratio = 300;
/// A user's share in the preamble must be this much of what its SNR predicts. Carrier offsets and
/// late echoes leak a neighbour's pilots into its own, but give it no share.
constexpr double least_share = 0.5;
/// Single precision leaves about this share of a sum unexplained.
constexpr double rounding = 1e-6;
/// The silence is broken if it has this share of the users' energy, mostly along their channels,
/// and this many times more than the silence before, into which late echoes reach just as far.
constexpr double broken_share = 0.05, broken_ratio = 4;
/// Two silences of noise alone rarely differ by this ratio, and then the test is not needed.
constexpr double louder_ratio = 1.25;
/// With more directions of interference per band, the test would drop good frames: an interferer
/// with many echoes leaks between subcarriers, and differently in each symbol.
constexpr std::size_t most_rows = 2;

} // namespace

Pilots::Pilots(const Format& format, const FrameLayout& layout)
    : format_(format), layout_(layout), analyzer_(format), whitener_(layout.antennas),
      inverses_(format.header()),
      spectra_((format.header_symbols() + 2) * layout.antennas, format.fft_size),
      grids_(layout.users + 3, layout.grid_size()), factors_(format.subcarriers),
      turns_(layout.users), scales_(layout.antennas),
      products_((layout.users + 1) * (layout.users + 1)), inverse_(layout.users * layout.users),
      shares_(layout.users), matches_(layout.users), peaks_(layout.antennas),
      sorted_(layout.antennas)
{
    for (std::size_t at = 0; at < inverses_.size(); ++at) {
        const bool pilot = at >= Format::preamble * layout.subcarriers();
        inverses_[at] = std::conj(inverses_[at]) /
                        static_cast<float>(pilot ? format.pilot_symbols : Format::preamble);
    }
}

void Pilots::transform(Rows frame, double frequency, const FrameItem& item)
{
    analyzer_.tune(frequency);
    const int header = format_.header_symbols();
    for (std::size_t m = 0; m < layout_.antennas; ++m) {
        for (int index = 0; index < header + 2; ++index) {
            const int in_frame = index < header    ? index
                                 : index == header ? -1
                                                   : format_.symbols - 1;
            analyzer_.run(frame[m], in_frame, spectra_[index * layout_.antennas + m],
                          dc_offset(item, m));
        }
    }
    check_antennas(item);
}

void Pilots::check_antennas(const FrameItem& item)
{
    const auto states = item.antenna_states();
    const int rows = format_.header_symbols() + 2;
    sorted_.clear();
    for (std::size_t m = 0; m < layout_.antennas; ++m) {
        float total = 0;
        float most = 0;
        for (int index = 0; index < rows; ++index) {
            const float part = energy(symbol(index)[m], layout_.subcarriers());
            total += part;
            most = std::max(most, part);
        }
        states[m] = !std::isfinite(total)  ? AntennaState::not_finite
                    : total <= zero_energy ? AntennaState::all_zeros
                                           : AntennaState::usable;
        peaks_[m] = most > glitch_ratio * (total - most) ? most : 0;
        if (states[m] == AntennaState::usable) {
            sorted_.push_back(most);
        }
    }
    const auto median = sorted_.begin() + (std::ssize(sorted_) - 1) / 2;
    std::ranges::nth_element(sorted_, median);
    power_ = 0;
    for (std::size_t m = 0; m < layout_.antennas; ++m) {
        if (states[m] == AntennaState::usable && peaks_[m] > glitch_ratio * *median) {
            states[m] = AntennaState::not_finite;
        }
        for (int index = 0; states[m] != AntennaState::usable && index < rows; ++index) {
            std::ranges::fill(spectra_[index * layout_.antennas + m], cf32{});
        }
        power_ += energy(symbol(0)[m], layout_.subcarriers()) / layout_.grid_size();
    }
}

void Pilots::separate(std::span<const double> frequencies, double drift, const FrameItem& item)
{
    const std::size_t antennas = layout_.antennas;
    const std::span<cf32> preamble = grids_[layout_.users + 2];
    std::ranges::fill(preamble, cf32{});
    for (std::size_t k = 0; k < layout_.users; ++k) {
        std::ranges::fill(item.z(k), cf32{});
    }
    // The two chirps are averaged at their own middle. Any user's offset is near enough for that.
    const double middle = format_.since_pilots((Format::preamble - 1) / 2.0);
    for (int index = 0; index < format_.header_symbols(); ++index) {
        const bool pilot = index >= Format::preamble;
        const double time = format_.since_pilots(index);
        format_.turn(&inverses_[index * layout_.subcarriers()], 1, drift * time / format_.fft_size,
                     factors_.data());
        for (std::size_t k = 0; k < layout_.users; ++k) {
            turns_[k] = cf32(phasor(-frequencies[k] * (pilot ? time : time - middle)));
        }
        const Rows rows = symbol(index);
        for (int s = 0; s < format_.subcarriers; ++s) {
            const int user = pilot ? format_.owner(index, s) : 0;
            const cf32 factor = factors_[s] * turns_[user];
            cf32* const to = (pilot ? item.z(user) : preamble).data() + s * antennas;
            for (std::size_t m = 0; m < antennas; ++m) {
                to[m] += factor * rows[m][s];
            }
        }
    }
}

void Pilots::write_noise(const Noise& noise, const FrameItem& item)
{
    const std::size_t antennas = layout_.antennas;
    const float gain = layout_.pilot_gain;
    std::ranges::transform(noise.variance, item.noise_var().begin(),
                           [=](float variance) { return variance / gain; });
    std::ranges::fill(item.interference(), cf32{});
    for (std::size_t band = 0; band < layout_.bands; ++band) {
        const std::size_t first = band * interference_band_width;
        cf32* kept = &item.interference()[band * layout_.interference_rows * antennas];
        for (auto rows = noise.interference.at(first); !rows.empty();
             rows = rows.subspan(antennas)) {
            for (std::size_t m = 0; m < antennas; ++m) {
                scales_[m] = noise.variance[m] > 0 ? rows[m] / noise.variance[m] : cf32{};
            }
            const float limit =
                leakage_ratio * std::norm(inner(rows.data(), scales_.data(), antennas));
            bool leakage = false;
            for (std::size_t k = 0; k < layout_.users && !leakage; ++k) {
                leakage = std::norm(inner(&item.z(k)[first * antennas], scales_.data(), antennas)) >
                          limit;
            }
            if (!leakage) {
                kept = std::transform(rows.data(), rows.data() + antennas, kept,
                                      [scale = 1 / std::sqrt(gain)](cf32 x) { return x * scale; });
            }
        }
    }
}

void Pilots::whiten(const FrameItem& item, std::size_t row)
{
    const Noise noise = item.measured().noise;
    std::ranges::transform(noise.variance, scales_.begin(), [](float variance) {
        return variance > 0 ? 1 / std::sqrt(variance) : 0;
    });
    whitener_.apply(noise, grids_[row], layout_.subcarriers());
    simd::modulate(scales_.data(), layout_.antennas, grids_[row].data(), grids_[row].data(),
                   layout_.subcarriers());
}

std::span<const Pilots::Match> Pilots::match(std::span<const double> frequencies,
                                             const FrameItem& item)
{
    const std::size_t users = layout_.users;
    for (std::size_t k = 0; k <= users; ++k) {
        std::ranges::copy(k < users ? item.z(k) : preamble(), grids_[k].begin());
        whiten(item, k);
    }
    const Rows grids = grids_.first(users + 1);
    simd::correlate(grids, grids, layout_.grid_size(), products_.data());
    const auto product = [&](std::size_t a, std::size_t b) {
        return cf64(products_[a * (users + 1) + b]);
    };
    for (std::size_t at = 0; at < users * users; ++at) {
        inverse_[at] = product(at % users, at / users);
    }
    for (std::size_t k = 0; k < users; ++k) {
        inverse_[k * (users + 1)] += 1 + rounding * product(k, k).real();
    }
    invert_positive_definite(inverse_.data(), users);
    double left = product(users, users).real();
    for (std::size_t k = 0; k < users; ++k) {
        shares_[k] = 0;
        for (std::size_t j = 0; j < users; ++j) {
            shares_[k] += inverse_[k * users + j] * product(users, j);
        }
        left -= (shares_[k] * product(k, users)).real();
    }
    const auto size = static_cast<double>(
        std::ranges::count(item.antenna_states(), AntennaState::usable) * format_.subcarriers);
    left = std::max(left, rounding * product(users, users).real()) + 1;
    unexplained_ = left / (size - users);
    // If interference has not been seen in a silence yet, z has more noise than the item says.
    const double noise = std::max(size, left * Format::preamble / layout_.pilot_gain);
    const double earlier = format_.since_pilots((Format::preamble - 1) / 2.0);
    for (std::size_t k = 0; k < users; ++k) {
        const double own = inverse_[k * (users + 1)].real();
        const double statistic = std::norm(shares_[k]) / (own * unexplained_);
        const double cycles = std::arg(shares_[k]) / two_pi - frequencies[k] * earlier;
        matches_[k] = {std::abs(shares_[k]) > least_share * (1 - noise * own) ? statistic : 0,
                       product(k, k).real() / size - 1,
                       frequencies[k] + std::remainder(cycles, 1.0) / earlier,
                       1 / (2 * statistic * std::pow(two_pi * earlier, 2))};
    }
    return matches_;
}

Measured Pilots::drift(double assumed)
{
    const std::size_t users = layout_.users;
    const std::size_t antennas = layout_.antennas;
    std::ranges::transform(shares_, turns_.begin(), [](cf64 share) { return cf32(share); });
    simd::combine(turns_.data(), grids_.first(users), grids_.rows().subspan(users + 1, 1),
                  layout_.grid_size());
    // The shares have taken the phase at the channels' centre of power.
    double power = 0, centre = 0, square = 0, turn = 0;
    for (int s = 0; s < format_.subcarriers; ++s) {
        const cf32* fitted = &grids_[users + 1][s * antennas];
        const double bin = format_.bin(s);
        const double part = energy(fitted, antennas);
        power += part;
        centre += bin * part;
        square += bin * bin * part;
        turn += bin * inner(&grids_[users][s * antennas], fitted, antennas).imag();
    }
    const double width = square - centre * centre / power + power;
    const double per_drift =
        -two_pi * format_.since_pilots((Format::preamble - 1) / 2.0) / format_.fft_size;
    return {assumed + turn / width / per_drift, unexplained_ / (2 * width * per_drift * per_drift)};
}

std::pair<double, double> Pilots::silence_energy(bool before, const FrameItem& item)
{
    const std::size_t antennas = layout_.antennas;
    const std::span<cf32> grid = grids_[layout_.users + 1];
    for (std::size_t m = 0; const cf32* row : silence(before)) {
        for (std::size_t s = 0; s < layout_.subcarriers(); ++s) {
            grid[s * antennas + m] = row[s];
        }
        ++m;
    }
    whiten(item, layout_.users + 1);
    const auto strongest = std::ranges::max_element(matches_, {}, &Match::power);
    const cf32* channel = grids_[strongest - matches_.begin()].data();
    double along = 0;
    for (std::size_t at = 0; at < grid.size(); at += antennas) {
        along += std::norm(cf64(inner(&grid[at], channel + at, antennas))) /
                 (energy(channel + at, antennas) + 1);
    }
    return {energy(grid.data(), grid.size()), along};
}

bool Pilots::silence_is_broken(const FrameItem& item)
{
    const auto sum_of = [&](Rows rows) {
        return std::transform_reduce(rows.begin(), rows.end(), 0.0, std::plus(),
                                     [&](auto row) { return energy(row, layout_.subcarriers()); });
    };
    std::size_t rows = 0;
    for (std::size_t band = 0; band < layout_.bands; ++band) {
        rows += item.measured().noise.interference.at(band * interference_band_width).size() /
                layout_.antennas;
    }
    if (rows > most_rows * layout_.bands ||
        (rows == 0 && sum_of(silence(false)) < louder_ratio * sum_of(silence(true)))) {
        return false;
    }
    const auto [total, along] = silence_energy(false, item);
    const auto size = static_cast<double>(layout_.grid_size());
    const double strongest = size * std::ranges::max(matches_, {}, &Match::power).power;
    if (along < broken_share * strongest) {
        return false;
    }
    const auto [total_before, along_before] = silence_energy(true, item);
    const double explained = (along - along_before) * static_cast<double>(layout_.users);
    return along > broken_ratio * along_before && along < broken_ratio * strongest &&
           2 * explained > total - total_before;
}

} // namespace gr::rrmimo::ofdm
