#include "waveforms/wifi/symbols.h"

namespace gr::rrmimo::wifi
{

Symbols::Symbols(std::size_t antennas, double step)
    : resampler_(step, fft_size), fft_(fft_size, Fft::Direction::forward),
      spectra_(antennas, fft_size)
{
    for (std::size_t i = 0; i < turns_.size(); ++i) {
        turns_[i] = cf32(phasor(static_cast<double>(i) / fft_size));
    }
}

Rows Symbols::transform(Rows view, const Position& position, int at, int guard)
{
    const double first = position.start + (at - lead(position, guard)) * step();
    for (std::size_t m = 0; m < view.size(); ++m) {
        resampler_.run(view[m], first, position.cycles, fft_.input());
        fft_.run(spectra_[m]);
    }
    return spectra_.rows();
}

void Symbols::train(Rows view, const Position& position, int at, int edge, std::span<cf32> z)
{
    const Rows spectra = transform(view, position, at, long_guard);
    auto out = z.begin();
    for (const int k : subcarriers(edge)) {
        const cf32 factor = long_training(k) * turns_[bin_of(k * lead(position, long_guard))];
        for (const cf32* spectrum : spectra) {
            *out++ = spectrum[bin_of(k)] * factor;
        }
    }
}

} // namespace gr::rrmimo::wifi
