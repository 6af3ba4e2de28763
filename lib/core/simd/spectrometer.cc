#include "core/simd/spectrometer.h"

#include "core/simd/config.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/spectrometer.cc"
#include <hwy/foreach_target.h>

#include "core/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rrmimo::HWY_NAMESPACE
{
#if RRMIMO_ONE_LANE
using plain::add_cross_spectra;
using plain::fold;
#else

void fold(const cf32* taps, Rows in, std::span<cf32> out)
{
    constexpr std::size_t V = cache_line / width;
    for (std::size_t at = 0; at < out.size(); at += cache_line) {
        Vec sums[V];
        RRMIMO_UNROLL
        for (std::size_t v = 0; v < V; ++v) {
            sums[v] = hn::Zero(Floats());
        }
        for (std::size_t c = 0; c < in.size(); ++c) {
            RRMIMO_UNROLL
            for (std::size_t v = 0; v < V; ++v) {
                const std::size_t t = at + v * width;
                sums[v] = hn::MulAdd(load(taps + c * out.size() + t), load(in[c] + t), sums[v]);
            }
        }
        RRMIMO_UNROLL
        for (std::size_t v = 0; v < V; ++v) {
            store(sums[v], out.data() + at + v * width);
        }
    }
}

// One antenna against J others. Products of like and of unlike parts are summed apart, and joined
// once. `stride` leads from an antenna's values in one frame to those in the next.
template <std::size_t J>
HWY_INLINE void add_tile(const cf32* one, const cf32* others, std::size_t frames,
                         std::size_t stride, cf32* const* sums, std::size_t at)
{
    Vec like[J];
    Vec unlike[J];
    RRMIMO_UNROLL
    for (std::size_t j = 0; j < J; ++j) {
        like[j] = unlike[j] = hn::Zero(Floats());
        prefetch(sums[j] + at + cache_line);
    }
    for (std::size_t frame = 0; frame < frames; ++frame) {
        const Vec x = load(one + frame * stride);
        const Vec swapped = hn::Shuffle2301(x);
        RRMIMO_UNROLL
        for (std::size_t j = 0; j < J; ++j) {
            const Vec y = load(others + frame * stride + j * cache_line);
            like[j] = hn::MulAdd(x, y, like[j]);
            unlike[j] = hn::MulAdd(swapped, y, unlike[j]);
        }
    }
    RRMIMO_UNROLL
    for (std::size_t j = 0; j < J; ++j) {
        const Vec product = hn::OddEven(hn::Sub(hn::Shuffle2301(unlike[j]), unlike[j]),
                                        hn::Add(like[j], hn::Shuffle2301(like[j])));
        store(hn::Add(load(sums[j] + at), product), sums[j] + at);
    }
}

void add_cross_spectra(Rows spectra, std::size_t antennas, std::size_t bins, cf32* scratch,
                       MutableRows sums)
{
    const std::size_t frames = spectra.size() / antennas, stride = antennas * cache_line;
    for (std::size_t first = 0; first < bins; first += cache_line) {
        // Side by side, these lines stay in the first-level cache for all the pairs.
        for (std::size_t row = 0; row < spectra.size(); ++row) {
            prefetch(spectra[row] + first + cache_line);
            RRMIMO_UNROLL
            for (std::size_t t = 0; t < cache_line; t += width) {
                store(load(spectra[row] + first + t), scratch + row * cache_line + t);
            }
        }
        for (std::size_t i = 0; i < antennas; ++i) {
            for (std::size_t j = 0; j <= i; j += 4) {
                cf32* const* rows = sums.data() + i * (i + 1) / 2 + j;
                for (std::size_t t = 0; t < cache_line; t += width) {
                    const cf32* one = scratch + i * cache_line + t;
                    const cf32* others = scratch + j * cache_line + t;
                    switch (i - j) {
                    case 0:
                        add_tile<1>(one, others, frames, stride, rows, first + t);
                        break;
                    case 1:
                        add_tile<2>(one, others, frames, stride, rows, first + t);
                        break;
                    case 2:
                        add_tile<3>(one, others, frames, stride, rows, first + t);
                        break;
                    default:
                        add_tile<4>(one, others, frames, stride, rows, first + t);
                    }
                }
            }
        }
    }
}

#endif
} // namespace gr::rrmimo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::rrmimo
{

HWY_EXPORT(fold);
HWY_EXPORT(add_cross_spectra);

void simd::fold(const cf32* taps, Rows in, std::span<cf32> out)
{
    HWY_DYNAMIC_DISPATCH(fold)(taps, in, out);
}

void simd::add_cross_spectra(Rows spectra, std::size_t antennas, std::size_t bins, cf32* scratch,
                             MutableRows sums)
{
    HWY_DYNAMIC_DISPATCH(add_cross_spectra)(spectra, antennas, bins, scratch, sums);
}

void plain::fold(const cf32* taps, Rows in, std::span<cf32> out)
{
    for (std::size_t t = 0; t < out.size(); ++t) {
        cf32 sum = 0;
        for (std::size_t c = 0; c < in.size(); ++c) {
            const cf32 tap = taps[c * out.size() + t];
            sum += cf32(tap.real() * in[c][t].real(), tap.imag() * in[c][t].imag());
        }
        out[t] = sum;
    }
}

void plain::add_cross_spectra(Rows spectra, std::size_t antennas, std::size_t bins,
                              cf32* /*scratch*/, MutableRows sums)
{
    for (std::size_t row = 0; row < spectra.size(); ++row) {
        const std::size_t i = row % antennas;
        for (std::size_t j = 0; j <= i; ++j) {
            for (std::size_t t = 0; t < bins; ++t) {
                sums[i * (i + 1) / 2 + j][t] +=
                    spectra[row][t] * std::conj(spectra[row - i + j][t]);
            }
        }
    }
}

} // namespace gr::rrmimo
#endif
