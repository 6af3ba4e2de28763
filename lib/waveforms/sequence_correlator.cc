#include "waveforms/sequence_correlator.h"
#include "core/simd/bins.h"
#include "core/simd/filters.h"

#include <algorithm>

namespace gr::rrmimo
{

SequenceCorrelator::SequenceCorrelator(std::span<const cf32> sequence, std::size_t antennas,
                                       std::size_t size)
    : forward_(size, Fft::Direction::forward), inverse_(size, Fft::Direction::inverse),
      spectra_(antennas, size), matched_(2 * size), weights_(antennas), squares_(2 * size),
      power_(size - sequence.size() + 1)
{
    std::ranges::copy(sequence, forward_.input().begin());
    const float scale = 1 / (std::sqrt(energy(sequence.data(), sequence.size())) * size);
    const auto spectrum = forward_.run();
    for (std::size_t k = 0; k < matched_.size(); ++k) {
        matched_[k] = std::conj(spectrum[k % size]) * scale;
    }
}

void SequenceCorrelator::load(Rows view, std::size_t first, double cycles)
{
    for (std::size_t m = 0; m < view.size(); ++m) {
        const float power = energy(view[m] + first, size()) / size();
        weights_[m] = std::isnormal(power) ? 1 / power : 0;
        simd::rotate(view[m] + first, std::sqrt(weights_[m]), -cycles, forward_.input());
        forward_.run(spectra_[m]);
    }
}

const Eigen::ArrayXf& SequenceCorrelator::power(int shift)
{
    const cf32* matched = &matched_[shift > 0 ? size() - shift : -shift];
    squares_.setZero();
    for (std::size_t m = 0; m < weights_.size(); ++m) {
        simd::combine_bins({&matched, 1}, spectra_.rows().subspan(m, 1), inverse_.input());
        const auto* parts = reinterpret_cast<const float*>(inverse_.run().data());
        squares_.head(2 * lags()) += Eigen::ArrayXf::Map(parts, 2 * lags()).square();
    }
    power_ = squares_(Eigen::seqN(0, lags(), 2)) + squares_(Eigen::seqN(1, lags(), 2));
    return power_;
}

double independent_antennas(Rows samples, std::size_t first, std::size_t length, double freedom)
{
    double count = 0, coherence = 0, last_energy = 0;
    const cf32* last = nullptr;
    for (const cf32* row : samples) {
        const double own = energy(row + first, length);
        if (own > 0) {
            if (last != nullptr) {
                coherence += std::norm(cf64(inner(row + first, last, length))) / own / last_energy;
                coherence -= 1 / freedom;
            }
            last = row + first;
            last_energy = own;
            ++count;
        }
    }
    return std::max(count / (1 + std::max(coherence, 0.0)), 1.0);
}

} // namespace gr::rrmimo
