#include "listening/emitters/spectrometer.h"
#include "core/simd/spectrometer.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo::emitters
{
namespace
{

/// In bins. Neighbours then cross at -3 dB, so a tone has the same power wherever it falls.
constexpr double cutoff = 0.66;

/// A sinc under a four-term Blackman-Harris window, of unit energy.
void design(std::span<cf32> taps, std::size_t bins)
{
    const auto length = static_cast<double>(taps.size());
    for (std::size_t t = 0; t < taps.size(); ++t) {
        const double at = static_cast<double>(t) - (length - 1) / 2, turn = two_pi * at / length;
        const double window = 0.35875 + 0.48829 * std::cos(turn) + 0.14128 * std::cos(2 * turn) +
                              0.01168 * std::cos(3 * turn);
        const double angle = two_pi * cutoff * at / static_cast<double>(bins);
        // The alternating sign moves the band's centre to the middle bin.
        const auto tap = static_cast<float>((t % 2 ? -window : window) * std::sin(angle) / angle);
        taps[t] = {tap, tap};
    }
    const float scale = std::sqrt(2 / energy(taps.data(), taps.size()));
    for (cf32& tap : taps) {
        tap *= scale;
    }
}

} // namespace

CrossSpectra::CrossSpectra(std::size_t antennas, std::size_t bins)
    : antennas(antennas), sums(pair(antennas, 0), bins)
{
}

void CrossSpectra::clear()
{
    for (cf32* row : sums.rows()) {
        std::fill_n(row, bins(), cf32{});
    }
    frames = 0;
    stretches = {};
}

void CrossSpectra::add(const CrossSpectra& other)
{
    for (std::size_t row = 0; row < sums.rows().size(); ++row) {
        std::ranges::transform(sums[row], other.sums[row], sums[row].begin(), std::plus{});
    }
    frames += other.frames;
    for (std::size_t k = 0; k < stretches.size(); ++k) {
        stretches[k].sum += other.stretches[k].sum;
        stretches[k].squares += other.stretches[k].squares;
    }
}

double CrossSpectra::even_frames() const
{
    double most = 0;
    for (const auto& [sum, squares] : stretches) {
        most = std::max(most, squares > 0 ? sum * sum / squares : static_cast<double>(frames));
    }
    return most;
}

std::vector<int> live_antennas(std::span<const float> powers)
{
    std::vector<int> live;
    for (int m = 0; m < std::ssize(powers); ++m) {
        if (powers[m] > 0) {
            live.push_back(m);
        }
    }
    return live;
}

Spectrometer::Spectrometer(std::size_t antennas, std::size_t bins)
    : fft_(bins, Fft::Direction::forward), taps_(1, branch_taps * bins),
      history_(antennas, (branch_taps - 1) * bins), transformed_(batch * antennas, bins),
      scratch_(1, batch * antennas * cache_line)
{
    design(taps_[0], bins);
}

void Spectrometer::add(Rows samples, std::size_t count, CrossSpectra& spectra)
{
    const std::size_t bins = fft_.size(), antennas = samples.size();
    const std::size_t known = held_ + count / bins, kept = std::min(known, branch_taps - 1);
    const std::size_t frames = known - kept;
    for (std::size_t m = 0; m < antennas; ++m) {
        const auto piece = [&](std::size_t index) {
            return index < held_ ? &history_[m][index * bins] : samples[m] + (index - held_) * bins;
        };
        for (std::size_t frame = 0; frame < frames; ++frame) {
            std::array<const cf32*, branch_taps> pieces{};
            for (std::size_t tap = 0; tap < branch_taps; ++tap) {
                pieces[tap] = piece(frame + tap);
            }
            simd::fold(taps_[0].data(), pieces, fft_.input());
            fft_.run(transformed_[frame * antennas + m]);
        }
        for (std::size_t index = frames > 0 ? 0 : held_; index < kept; ++index) {
            std::copy_n(piece(frames + index), bins, &history_[m][index * bins]);
        }
    }
    held_ = kept;
    const std::size_t stretch = bins / spectra.stretches.size();
    for (std::size_t frame = 0; frame < frames; ++frame) {
        for (std::size_t k = 0; k < spectra.stretches.size(); ++k) {
            // The two outer antennas stand for all, which saves a pass over the others.
            const double level =
                energy(&transformed_[frame * antennas][k * stretch], stretch) +
                energy(&transformed_[(frame + 1) * antennas - 1][k * stretch], stretch);
            spectra.stretches[k].sum += level;
            spectra.stretches[k].squares += level * level;
        }
    }
    simd::add_cross_spectra(transformed_.first(frames * antennas), antennas, bins,
                            scratch_[0].data(), spectra.sums.rows());
    spectra.frames += frames;
}

} // namespace gr::rrmimo::emitters
