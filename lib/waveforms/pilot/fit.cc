#include "waveforms/pilot/fit.h"
#include "core/simd/filters.h"
#include "core/statistics.h"
#include "waveforms/sequence_correlator.h"

#include <algorithm>
#include <bit>

namespace gr::rrmimo::pilot
{
namespace
{

using algebra::Index;
using algebra::Matrix;

/// There is a tap for this many samples of the sequence, within the limits that follow.
constexpr std::size_t samples_per_tap = 16, least_taps = 8, most_taps = 256;
/// Keeps the fit stable where the sequence has no power, and biases the rest by -80 dB.
constexpr double loading = 1e-4;
/// A subcarrier is left out if it has less than this share of the typical one's power.
constexpr double least_power = 0.25;
/// With a lower time-bandwidth product, not even a noiseless occurrence would be clear.
constexpr double least_freedom = 20;
/// Noise is this clear once in 10^13 tries, and 10^8 samples make about 10^9.
constexpr double least_sigmas = 7.3;
/// The offset is found from sums over this many parts of the sequence, on a grid of this many steps
/// to each side.
constexpr std::size_t parts = 16;
constexpr int offset_steps = 12;
/// A path is tried at this many fractions of a sample to each side of a peak, up to a half.
constexpr int fractions = 4;
/// The noise counts as at least this share of the signal, as the loading leaves about as much.
constexpr double least_noise = 1e-7;

std::size_t tap_count(std::size_t length)
{
    return std::clamp(std::bit_floor(length / samples_per_tap), least_taps, most_taps);
}

Matrix toeplitz(std::span<const cf32> lags, Index size)
{
    return Matrix::NullaryExpr(size, size, [&](Index row, Index column) {
        return cf64(row >= column ? lags[row - column] : std::conj(lags[column - row]));
    });
}

} // namespace

Fit::Fit(std::span<const cf32> sequence, std::size_t antennas)
    : sequence_(sequence.begin(), sequence.end()), scratch_(sequence.size()),
      forward_(Fft::fast_size(sequence.size() + tap_count(sequence.size())),
               Fft::Direction::forward),
      inverse_(forward_.size(), Fft::Direction::inverse), spectra_(antennas, forward_.size()),
      delayed_(2 * fractions + 1, forward_.size())
{
    const auto length = static_cast<double>(sequence.size());
    simd::rotate(sequence.data(), std::sqrt(length / energy(sequence.data(), sequence.size())), 0,
                 sequence_);
    std::ranges::copy(sequence_, forward_.input().begin());
    const auto spectrum = forward_.run();
    spectrum_.assign(spectrum.begin(), spectrum.end());
    std::ranges::transform(spectrum, inverse_.input().begin(),
                           [&](cf32 bin) { return std::norm(bin) / spectrum.size(); });
    const auto lags = inverse_.run();
    // Each factor of 2 allows for a sequence that is as uneven as Gaussian noise.
    const double width = length * length / energy(lags.data(), lags.size());
    const auto powers = Eigen::ArrayXcf::Map(sequence_.data(), std::ssize(sequence_)).abs2();
    freedom_ =
        std::min(2 * width, 1.0) * std::min(2 * length * length / powers.square().sum(), length);
    require(
        freedom_ >= least_freedom,
        "the pilot is too short or too narrow to be told from other signals: its duration times "
        "its bandwidth is about " +
            std::to_string(std::lrint(freedom_)) + ", and must be at least " +
            std::to_string(std::lrint(least_freedom)) +
            ". If it has a mean or a carrier, subtract that");

    const auto count = static_cast<Index>(tap_count(sequence.size()));
    const Matrix gram = toeplitz(lags, count);
    inverse_gram_ =
        algebra::invert(gram + loading * length * Matrix::Identity(count, count)).matrix;
    rank_ = algebra::product(inverse_gram_, gram).trace().real();
    choose_subcarriers(gram);

    for (cf32& power : inverse_.input()) {
        power *= power * static_cast<float>(spectrum_.size() / length);
    }
    absorbed_ = algebra::product(inverse_gram_, toeplitz(inverse_.run(), count)).trace().real();
    const auto size = std::ssize(spectrum_);
    for (int row = 0; row <= 2 * fractions; ++row) {
        const double delay = static_cast<double>(count) / 4 + 0.5 * (row - fractions) / fractions;
        for (Index k = 0; k < size; ++k) {
            const auto bin = static_cast<double>(2 * k < size ? k : k - size);
            delayed_[row][k] = spectrum_[k] * cf32(phasor(-bin * delay / size));
        }
    }
}

void Fit::choose_subcarriers(const Matrix& gram)
{
    const Index count = gram.rows(), half = count / 2, early = count / 4;
    const Matrix all = Matrix::NullaryExpr(count - 1, count, [&](Index row, Index tap) {
        return phasor(-static_cast<double>((row + 1 - half) * (tap - early)) / count);
    });
    const auto along = [&](const Matrix& form) -> algebra::Reals {
        return algebra::product(all, form).cwiseProduct(all.conjugate()).rowwise().sum().real();
    };
    const algebra::Reals power = along(gram);
    const algebra::Reals noise =
        along(algebra::product(algebra::product(inverse_gram_, gram), inverse_gram_));
    // A subcarrier has the power that its noise implies, unless the loading has silenced it.
    const algebra::Reals usable = power.min(static_cast<double>(count * count) / noise);
    const double typical = usable.square().sum() / usable.sum();
    std::vector<Index> rows;
    for (Index row = 0; row < usable.size(); ++row) {
        if (usable[row] >= least_power * typical) {
            rows.push_back(row);
            subcarriers_.push_back(static_cast<double>(row + 1 - half) / count);
        }
    }
    to_subcarriers_ = all(rows, Eigen::all);
    noise_gain_ = noise(rows).mean();
}

double Fit::refine_offset(Rows view, std::size_t first, double cycles, double doubt)
{
    const std::size_t length = sequence_.size();
    simd::rotate(sequence_.data(), 1, cycles, scratch_);
    Matrix sums(parts, view.size());
    for (std::size_t m = 0; m < view.size(); ++m) {
        const cf32* samples = view[m] + first;
        const double size = std::sqrt(energy(samples, length));
        for (std::size_t part = 0; part < parts; ++part) {
            const std::size_t from = part * length / parts, to = (part + 1) * length / parts;
            sums(part, m) =
                size > 0 ? cf64(inner(samples + from, &scratch_[from], to - from)) / size : 0;
        }
    }
    const double step = doubt / offset_steps;
    const Matrix turns = Matrix::NullaryExpr(2 * offset_steps + 1, parts, [&](Index i, Index part) {
        return phasor(-step * (i - offset_steps) * part * length / parts);
    });
    const algebra::Reals power = algebra::product(turns, sums).rowwise().squaredNorm();
    Index top = 0;
    power.segment(1, power.size() - 2).maxCoeff(&top);
    const double before = power[top], after = power[top + 2];
    const double curvature = 2 * power[top + 1] - before - after;
    const double beyond =
        curvature > 0 ? std::clamp((after - before) / curvature / 2, -1.0, 1.0) : 0;
    return cycles + step * (top + 1 - offset_steps + beyond);
}

void Fit::transform(Rows view, std::size_t first, double cycles)
{
    const auto covered = forward_.input().first(sequence_.size() + taps() - 1);
    std::ranges::fill(forward_.input(), cf32{});
    for (std::size_t m = 0; m < view.size(); ++m) {
        simd::rotate(view[m] + first - taps() / 4, 1, -cycles, covered);
        forward_.run(spectra_[m]);
    }
}

Match Fit::match(Rows view, std::size_t first, double cycles, double doubt)
{
    cycles = refine_offset(view, first, cycles, doubt);
    transform(view, first, cycles);
    const std::size_t size = forward_.size();
    Eigen::Array<double, 2 * fractions + 1, 1> shares = decltype(shares)::Zero();
    for (std::size_t m = 0; m < view.size(); ++m) {
        Eigen::Array<cf32, 2 * fractions + 1, 1> sums;
        simd::correlate(spectra_.rows().subspan(m, 1), delayed_.rows(), size, sums.data());
        if (const double total = energy(spectra_[m].data(), size); total > 0) {
            shares += sums.cast<cf64>().abs2() / (total * size * sequence_.size());
        }
    }
    return {cycles, shares.maxCoeff()};
}

Occurrence Fit::measure(Rows view, std::size_t first, const Match& match)
{
    const std::size_t antennas = view.size(), size = forward_.size(), length = sequence_.size();
    const auto span = static_cast<double>(length + taps() - 1);
    const auto sent = Eigen::ArrayXcf::Map(spectrum_.data(), size);
    const auto bins = [size](std::span<cf32> row) {
        return Eigen::ArrayXcf::Map(row.data(), size);
    };

    transform(view, first, match.cycles);
    double independent = independent_antennas(spectra_.rows(), 0, size, span);
    Matrix matched(taps(), antennas);
    for (std::size_t m = 0; m < antennas; ++m) {
        bins(inverse_.input()) = bins(spectra_[m]) * sent.conjugate() / size;
        matched.col(m) = bins(inverse_.run()).head(taps()).cast<cf64>();
    }
    const Matrix response = algebra::product(inverse_gram_, matched);

    // What the fit leaves gives the noise, as the matched filter passes it.
    Occurrence found{false, 0, {}, std::vector<float>(antennas)};
    double heard = 0, floor = 0, signal = 0, noise = 0;
    bins(forward_.input()).setZero();
    for (std::size_t m = 0; m < antennas; ++m) {
        const double total = energy(spectra_[m].data(), size) / size;
        if (total > 0) {
            bins(forward_.input()).head(taps()) = response.col(m).cast<cf32>();
            bins(spectra_[m]) -= bins(forward_.run()) * sent;
            const double left = energy(spectra_[m].data(), size) / size;
            bins(spectra_[m]) *= sent.abs() / static_cast<float>(std::sqrt(length));
            const double in_band =
                std::max<double>(energy(spectra_[m].data(), size) / size, least_noise * total) /
                std::max(span - absorbed_, 1.0);
            found.noise_var[m] = static_cast<float>(in_band * noise_gain_);
            floor += in_band / total;
            signal += (total - left - rank_ * in_band) / length;
            noise += in_band;
            ++heard;
        }
    }
    // The taps can also absorb a short, strong pulse, such as the end of another occurrence.
    floor = std::max(floor, (heard - match.share) / span);
    independent =
        std::min(independent, independent_antennas(spectra_.rows(), 0, size, freedom_ / 2));
    found.clear =
        ratio_sigmas(match.share / floor, independent, independent * freedom_) > least_sigmas;
    found.snr_db = 10 * std::log10(signal / noise);
    found.z.resize(subcarriers_.size() * antennas);
    Eigen::MatrixXcf::Map(found.z.data(), antennas, subcarriers_.size()) =
        algebra::product(to_subcarriers_, response).transpose().cast<cf32>();
    return found;
}

} // namespace gr::rrmimo::pilot
