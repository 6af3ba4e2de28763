#include "core/simd/products.h"

#include "core/simd/config.h"

#include <array>
#include <bit>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/products.cc"
#include <hwy/foreach_target.h>

#include "core/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rrmimo::HWY_NAMESPACE
{
#if RRMIMO_ONE_LANE
using plain::combine;
using plain::combine_add;
using plain::correlate;
using plain::energy;
#else

// A hardware prefetcher follows only a few streams, and stream buffers are all page-aligned, so
// they compete for the eight ways of one cache set. Hence four inputs and four outputs at a time.
constexpr std::size_t group = 4;
/// The software prefetch distance. Empirical: it affects only speed.
constexpr std::size_t fetch_ahead = 6 * cache_line;

/// A weight in the layout of Factors, broadcast from memory: whole vectors need twice the loads.
struct Weight {
    float real;
    double imag; ///< the bits of two floats: the negated imaginary part, and that part
};

/// The weights of one group of inputs, for R outputs.
template <std::size_t R>
using GroupWeights = Weight[group][R];

// R output rows by V vectors of samples stay in registers while a group of inputs passes.
template <std::size_t R, std::size_t V, bool Partial = false>
HWY_INLINE void combine_tile(const GroupWeights<R>& weights, Rows in, cf32* const* out, bool add,
                             std::size_t at, std::size_t count = width)
{
    const auto get = [count](const cf32* from)
                         HWY_ATTR { return Partial ? load_first(from, count) : load(from); };
    Vec sums[R][V];
    RRMIMO_UNROLL
    for (std::size_t i = 0; i < R * V; ++i) {
        sums[i / V][i % V] = add ? get(out[i / V] + at + i % V * width) : hn::Zero(Floats());
    }
    for (std::size_t c = 0; c < in.size(); ++c) {
        Vec x[V];
        RRMIMO_UNROLL
        for (std::size_t v = 0; v < V; ++v) {
            x[v] = get(in[c] + at + v * width);
            if (!Partial && v * width % cache_line == 0) {
                prefetch(in[c] + at + v * width + fetch_ahead);
            }
        }
        RRMIMO_UNROLL
        for (std::size_t i = 0; i < R * V; ++i) {
            sums[i / V][i % V] =
                hn::MulAdd(x[i % V], splat(weights[c][i / V].real), sums[i / V][i % V]);
        }
        RRMIMO_UNROLL
        for (std::size_t i = 0; i < R * V; ++i) {
            const Vec imag = hn::BitCast(Floats(), hn::Set(Pairs(), weights[c][i / V].imag));
            sums[i / V][i % V] = hn::MulAdd(hn::Shuffle2301(x[i % V]), imag, sums[i / V][i % V]);
        }
    }
    RRMIMO_UNROLL
    for (std::size_t i = 0; i < R * V; ++i) {
        cf32* to = out[i / V] + at + i % V * width;
        if constexpr (Partial) {
            store_first(sums[i / V][i % V], to, count);
        } else {
            store(sums[i / V][i % V], to);
        }
    }
}

template <std::size_t R>
void combine_rows(const cf32* weights, std::size_t stride, Rows in, cf32* const* out, bool add,
                  std::size_t at, std::size_t end)
{
    GroupWeights<R> factors;
    for (std::size_t c = 0; c < in.size(); ++c) {
        for (std::size_t r = 0; r < R; ++r) {
            const cf32 weight = weights[r * stride + c];
            factors[c][r] = {weight.real(),
                             std::bit_cast<double>(std::array{-weight.imag(), weight.imag()})};
        }
    }
    constexpr std::size_t V = std::min<std::size_t>(registers / 2 / R, 4);
    for (; at + V * width <= end; at += V * width) {
        combine_tile<R, V>(factors, in, out, add, at);
    }
    for (; at + width <= end; at += width) {
        combine_tile<R, 1>(factors, in, out, add, at);
    }
    if (at < end) {
        combine_tile<R, 1, true>(factors, in, out, add, at, end - at);
    }
}

void combine_all(const cf32* weights, Rows in, MutableRows out, bool add, std::size_t length)
{
    constexpr decltype(&combine_rows<1>) by_count[] = {combine_rows<1>, combine_rows<2>,
                                                       combine_rows<3>, combine_rows<4>};
    // Each group reads the outputs again, so they are processed in blocks that stay in the cache.
    const std::size_t piece = out.size() > 4 ? 512 : 2048;
    for (std::size_t at = 0; at < length; at += piece) {
        for (std::size_t c = 0; c == 0 || c < in.size(); c += group) {
            const Rows some = in.subspan(c, std::min(group, in.size() - c));
            for (std::size_t r = 0; r < out.size(); r += 4) {
                by_count[std::min<std::size_t>(4, out.size() - r) - 1](
                    weights + r * in.size() + c, in.size(), some, out.data() + r, add || c > 0, at,
                    std::min(length, at + piece));
            }
        }
    }
}

void combine(const cf32* weights, Rows in, MutableRows out, std::size_t length)
{
    combine_all(weights, in, out, false, length);
}

void combine_add(const cf32* weights, Rows in, MutableRows out, std::size_t length)
{
    combine_all(weights, in, out, true, length);
}

// Re(a conj b) is the sum of the lanes of a b, and Im(a conj b) that of a (j b).
template <std::size_t A, std::size_t B>
void correlate_tile(const cf32* const* a, const cf32* const* b, std::size_t length, cf32* out,
                    std::size_t stride)
{
    Vec real[A][B];
    Vec imag[A][B];
    RRMIMO_UNROLL
    for (std::size_t n = 0; n < A * B; ++n) {
        real[n / B][n % B] = imag[n / B][n % B] = hn::Zero(Floats());
    }
    const auto add = [&](auto get) HWY_ATTR {
        Vec x[A];
        RRMIMO_UNROLL
        for (std::size_t i = 0; i < A; ++i) {
            x[i] = get(a[i]);
        }
        RRMIMO_UNROLL
        for (std::size_t j = 0; j < B; ++j) {
            const Vec y = get(b[j]);
            const Vec turned = times_j(y);
            RRMIMO_UNROLL
            for (std::size_t i = 0; i < A; ++i) {
                real[i][j] = hn::MulAdd(x[i], y, real[i][j]);
                imag[i][j] = hn::MulAdd(x[i], turned, imag[i][j]);
            }
        }
    };
    std::size_t at = 0;
    for (; at + width <= length; at += width) {
        add([at](const cf32* row) HWY_ATTR { return load(row + at); });
    }
    if (at < length) {
        add([at, length](const cf32* row) HWY_ATTR { return load_first(row + at, length - at); });
    }
    RRMIMO_UNROLL
    for (std::size_t n = 0; n < A * B; ++n) {
        out[n / B * stride + n % B] = {sum_lanes(real[n / B][n % B]),
                                       sum_lanes(imag[n / B][n % B])};
    }
}

template <std::size_t A>
void correlate_rows(const cf32* const* a, Rows b, std::size_t length, cf32* out)
{
    std::size_t j = 0;
    for (; j + 2 <= b.size(); j += 2) {
        correlate_tile<A, 2>(a, b.data() + j, length, out + j, b.size());
    }
    if (j < b.size()) {
        correlate_tile<A, 1>(a, b.data() + j, length, out + j, b.size());
    }
}

void correlate(Rows a, Rows b, std::size_t length, cf32* out)
{
    constexpr std::size_t A = registers / 8;
    std::size_t i = 0;
    for (; i + A <= a.size(); i += A) {
        correlate_rows<A>(a.data() + i, b, length, out + i * b.size());
    }
    for (; i < a.size(); ++i) {
        correlate_rows<1>(a.data() + i, b, length, out + i * b.size());
    }
}

float energy(const cf32* samples, std::size_t length)
{
    constexpr std::size_t V = 4;
    Vec sums[V];
    std::fill_n(sums, V, hn::Zero(Floats()));
    std::size_t at = 0;
    for (; at + V * width <= length; at += V * width) {
        RRMIMO_UNROLL
        for (std::size_t v = 0; v < V; ++v) {
            const Vec x = load(samples + at + v * width);
            sums[v] = hn::MulAdd(x, x, sums[v]);
        }
    }
    for (; at < length; at += width) {
        const Vec x =
            at + width <= length ? load(samples + at) : load_first(samples + at, length - at);
        sums[0] = hn::MulAdd(x, x, sums[0]);
    }
    return sum_lanes(hn::Add(hn::Add(sums[0], sums[1]), hn::Add(sums[2], sums[3])));
}

#endif
} // namespace gr::rrmimo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::rrmimo
{

HWY_EXPORT(combine);
HWY_EXPORT(combine_add);
HWY_EXPORT(correlate);
HWY_EXPORT(energy);

void simd::combine(const cf32* weights, Rows in, MutableRows out, std::size_t length)
{
    HWY_DYNAMIC_DISPATCH(combine)(weights, in, out, length);
}

void simd::combine_add(const cf32* weights, Rows in, MutableRows out, std::size_t length)
{
    HWY_DYNAMIC_DISPATCH(combine_add)(weights, in, out, length);
}

void simd::correlate(Rows a, Rows b, std::size_t length, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(correlate)(a, b, length, out);
}

float simd::energy(const cf32* samples, std::size_t length)
{
    return HWY_DYNAMIC_DISPATCH(energy)(samples, length);
}

void plain::combine(const cf32* weights, Rows in, MutableRows out, std::size_t length)
{
    for (cf32* row : out) {
        std::fill_n(row, length, cf32{});
    }
    plain::combine_add(weights, in, out, length);
}

void plain::combine_add(const cf32* weights, Rows in, MutableRows out, std::size_t length)
{
    for (cf32* to : out) {
        for (const cf32* from : in) {
            const cf32 weight = *weights++;
            for (std::size_t t = 0; t < length; ++t) {
                to[t] += weight * from[t];
            }
        }
    }
}

void plain::correlate(Rows a, Rows b, std::size_t length, cf32* out)
{
    for (const cf32* x : a) {
        for (const cf32* y : b) {
            cf32 sum = 0;
            for (std::size_t t = 0; t < length; ++t) {
                sum += x[t] * std::conj(y[t]);
            }
            *out++ = sum;
        }
    }
}

float plain::energy(const cf32* samples, std::size_t length)
{
    float sum = 0;
    for (std::size_t t = 0; t < length; ++t) {
        sum += std::norm(samples[t]);
    }
    return sum;
}

} // namespace gr::rrmimo
#endif
