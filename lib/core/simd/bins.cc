#include "core/simd/bins.h"

#include "core/simd/config.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/bins.cc"
#include <hwy/foreach_target.h>

#include "core/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rrmimo::HWY_NAMESPACE
{
#if RRMIMO_ONE_LANE
using plain::combine_bins;
#else

// The products with the real and the imaginary parts are summed apart, and joined once.
template <std::size_t V>
HWY_INLINE void combine_tile(Rows weights, Rows in, std::size_t at, cf32* out)
{
    Vec by_real[V];
    Vec by_imag[V];
    RRMIMO_UNROLL
    for (std::size_t v = 0; v < V; ++v) {
        by_real[v] = by_imag[v] = hn::Zero(Floats());
    }
    for (std::size_t c = 0; c < in.size(); ++c) {
        RRMIMO_UNROLL
        for (std::size_t v = 0; v < V; ++v) {
            const Vec weight = load(weights[c] + at + v * width);
            const Vec x = load(in[c] + at + v * width);
            by_real[v] = hn::MulAdd(hn::DupEven(weight), x, by_real[v]);
            by_imag[v] = hn::MulAdd(hn::DupOdd(weight), x, by_imag[v]);
        }
    }
    RRMIMO_UNROLL
    for (std::size_t v = 0; v < V; ++v) {
        store(hn::Add(by_real[v], times_j(by_imag[v])), out + at + v * width);
    }
}

void combine_bins(Rows weights, Rows in, std::span<cf32> out)
{
    constexpr std::size_t V = 4;
    if (out.size() < width) {
        plain::combine_bins(weights, in, out);
        return;
    }
    std::size_t at = 0;
    for (; at + V * width <= out.size(); at += V * width) {
        combine_tile<V>(weights, in, at, out.data());
    }
    for (; at < out.size(); at += width) { // the last may overlap the one before
        combine_tile<1>(weights, in, std::min(at, out.size() - width), out.data());
    }
}

#endif
} // namespace gr::rrmimo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::rrmimo
{

HWY_EXPORT(combine_bins);

void simd::combine_bins(Rows weights, Rows in, std::span<cf32> out)
{
    HWY_DYNAMIC_DISPATCH(combine_bins)(weights, in, out);
}

void plain::combine_bins(Rows weights, Rows in, std::span<cf32> out)
{
    for (std::size_t t = 0; t < out.size(); ++t) {
        cf32 sum = 0;
        for (std::size_t c = 0; c < in.size(); ++c) {
            sum += weights[c][t] * in[c][t];
        }
        out[t] = sum;
    }
}

} // namespace gr::rrmimo
#endif
