#include "waveforms/ofdm/transform.h"
#include "core/simd/filters.h"
#include "core/simd/projection.h"

#include <algorithm>

namespace gr::rrmimo::ofdm
{

void Synthesizer::run(const cf32* subcarriers, cf32* samples)
{
    const int size = format_.fft_size;
    const int lower = format_.lower();
    const auto scaled = [scale = 1 / std::sqrt(static_cast<float>(size))](cf32 x) {
        return x * scale;
    };
    std::transform(subcarriers, subcarriers + lower, fft_.input().end() - lower, scaled);
    std::transform(subcarriers + lower, subcarriers + format_.subcarriers, fft_.input().begin() + 1,
                   scaled);
    const auto symbol = fft_.run();
    std::ranges::copy(symbol, std::ranges::copy(symbol.last(format_.cp_length), samples).out);
}

Analyzer::Analyzer(const Format& format)
    : format_(format), fft_(format.fft_size, Fft::Direction::forward), ramp_(format.fft_size)
{
    tune(0);
}

// The ramp also moves the lowest subcarrier to bin 0.
void Analyzer::tune(double frequency)
{
    const double size = format_.fft_size;
    std::ranges::fill(ramp_, cf32(1));
    simd::rotate(ramp_.data(), phasor(frequency * (size - 1) / 2) / std::sqrt(size),
                 format_.lower() / size - frequency, ramp_);
}

void Analyzer::run(const cf32* frame, int symbol, std::span<cf32> out, cf32 offset)
{
    const cf32* window = frame + symbol * format_.symbol_samples() + format_.cp_length;
    simd::modulate(ramp_.data(), ramp_.size(), window, fft_.input().data(), 1);
    if (offset != cf32{}) {
        const cf32 negated = -offset;
        const cf32* const ramp = ramp_.data();
        cf32* const input = fft_.input().data();
        simd::combine_add(&negated, {&ramp, 1}, {&input, 1}, ramp_.size());
    }
    fft_.run(out);
    const auto centre = out.begin() + format_.lower();
    std::copy(centre + 1, out.begin() + format_.subcarriers + 1, centre);
}

} // namespace gr::rrmimo::ofdm
