#include "core/simd/doubles.h"

#include "core/simd/config.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/doubles.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// After highway.h:
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::rrmimo::HWY_NAMESPACE
{
namespace
{
#if RRMIMO_ONE_LANE || !HWY_HAVE_FLOAT64
using namespace plain;
#else

namespace hn = hwy::HWY_NAMESPACE;
using Doubles = hn::ScalableTag<double>;
using Vec = hn::Vec<Doubles>;

/// Complex numbers in a vector.
constexpr std::size_t width = HWY_LANES(double) / 2;
/// Independent chains of multiplications, enough to hide their latency.
constexpr std::size_t chains = 4;

HWY_INLINE Vec load(const cf64* from)
{
    return hn::LoadU(Doubles(), reinterpret_cast<const double*>(from));
}

HWY_INLINE void store(Vec v, cf64* to)
{
    hn::StoreU(v, Doubles(), reinterpret_cast<double*>(to));
}

HWY_INLINE Vec splat(double value)
{
    return hn::Set(Doubles(), value);
}

HWY_INLINE Vec times_j(Vec v)
{
    return hn::Xor(hn::Shuffle01(v), hn::OddEven(splat(0.0), splat(-0.0)));
}

HWY_INLINE cf64 sum_of(Vec v)
{
    cf64 parts[width];
    store(v, parts);
    RRMIMO_UNROLL
    for (std::size_t i = 1; i < width; ++i) {
        parts[0] += parts[i];
    }
    return parts[0];
}

// A tile of V vectors by C columns stays in registers while the inner index runs.
template <std::size_t V, std::size_t C>
void multiply_tile(const cf64* a, const cf64* b, const ProductShape& shape, cf64* out)
{
    Vec by_real[C][V];
    Vec by_imag[C][V];
    RRMIMO_UNROLL
    for (std::size_t n = 0; n < C * V; ++n) {
        by_real[n / V][n % V] = by_imag[n / V][n % V] = splat(0);
    }
    for (std::ptrdiff_t k = 0; k < shape.inner; ++k) {
        RRMIMO_UNROLL
        for (std::size_t n = 0; n < C * V; ++n) {
            const Vec x = load(a + k * shape.a_stride + n % V * width);
            const auto* factor = reinterpret_cast<const double*>(b + n / V * shape.b_stride + k);
            by_real[n / V][n % V] = hn::MulAdd(x, splat(factor[0]), by_real[n / V][n % V]);
            by_imag[n / V][n % V] = hn::MulAdd(x, splat(factor[1]), by_imag[n / V][n % V]);
        }
    }
    RRMIMO_UNROLL
    for (std::size_t n = 0; n < C * V; ++n) {
        store(hn::Add(by_real[n / V][n % V], times_j(by_imag[n / V][n % V])),
              out + n / V * shape.out_stride + n % V * width);
    }
}

template <std::size_t V>
void multiply_rows(const cf64* a, const cf64* b, const ProductShape& shape, cf64* out)
{
    // The tile's sums fill half the registers: AVX-512 has 32, and AVX2 has 16.
    constexpr std::ptrdiff_t C = width == 4 ? 4 : 2;
    std::ptrdiff_t column = 0;
    for (; column + C <= shape.columns; column += C) {
        multiply_tile<V, C>(a, b + column * shape.b_stride, shape, out + column * shape.out_stride);
    }
    for (; column < shape.columns; ++column) {
        multiply_tile<V, 1>(a, b + column * shape.b_stride, shape, out + column * shape.out_stride);
    }
}

void multiply_matrices(const cf64* a, const cf64* b, ProductShape shape, cf64* out)
{
    const auto rows = static_cast<std::size_t>(shape.rows);
    if (rows < width) {
        return plain::multiply_matrices(a, b, shape, out);
    }
    std::size_t row = 0;
    for (; row + 2 * width <= rows; row += 2 * width) {
        multiply_rows<2>(a + row, b, shape, out + row);
    }
    // The last vector may repeat rows of the one before.
    for (; row < rows; row += width) {
        const std::size_t start = std::min(row, rows - width);
        multiply_rows<1>(a + start, b, shape, out + start);
    }
}

cf64 dot(const cf64* a, const cf64* b, std::size_t length)
{
    Vec by_real = splat(0);
    Vec by_imag = splat(0);
    std::size_t i = 0;
    for (; i + width <= length; i += width) {
        by_real = hn::MulAdd(load(b + i), hn::DupEven(load(a + i)), by_real);
        by_imag = hn::MulAdd(load(b + i), hn::DupOdd(load(a + i)), by_imag);
    }
    cf64 sum = sum_of(hn::Sub(by_real, times_j(by_imag)));
    for (; i < length; ++i) {
        sum += std::conj(a[i]) * b[i];
    }
    return sum;
}

void add_scaled(cf64 factor, const cf64* from, cf64* to, std::size_t length)
{
    const Vec real = splat(factor.real());
    const Vec imag = splat(factor.imag());
    std::size_t i = 0;
    for (; i + width <= length; i += width) {
        const Vec x = load(from + i);
        store(hn::MulAdd(times_j(x), imag, hn::MulAdd(x, real, load(to + i))), to + i);
    }
    for (; i < length; ++i) {
        to[i] += factor * from[i];
    }
}

void phasors(std::span<const double> cycles, cf64* out)
{
    constexpr std::size_t lanes = 2 * width;
    std::size_t at = 0;
    for (; at + lanes <= cycles.size(); at += lanes) {
        const Vec turns = hn::LoadU(Doubles(), cycles.data() + at);
        const Vec phase = hn::Mul(hn::Sub(turns, hn::Round(turns)), splat(two_pi));
        hn::StoreInterleaved2(hn::Cos(Doubles(), phase), hn::Sin(Doubles(), phase), Doubles(),
                              reinterpret_cast<double*>(out + at));
    }
    plain::phasors(cycles.subspan(at), out + at);
}

/// Up to `chains` vectors of points, padded with zeros, ready to multiply by.
struct Points {
    Vec real[chains];
    Vec imag[chains];

    HWY_INLINE explicit Points(std::span<const cf64> points)
    {
        cf64 padded[chains * width] = {};
        std::copy(points.begin(), points.end(), padded);
        for (std::size_t c = 0; c < chains; ++c) {
            real[c] = hn::DupEven(load(padded + c * width));
            imag[c] = hn::DupOdd(load(padded + c * width));
        }
    }

    HWY_INLINE Vec multiply_add(std::size_t c, Vec v, Vec addend) const
    {
        return hn::MulAdd(times_j(v), imag[c], hn::MulAdd(v, real[c], addend));
    }
};

void power_sums(std::span<const cf64> points, const double* weights, std::span<cf64> sums)
{
    std::fill(sums.begin(), sums.end(), cf64{});
    for (std::size_t at = 0; at < points.size(); at += chains * width) {
        const std::size_t count = std::min(chains * width, points.size() - at);
        const Points factors(points.subspan(at, count));
        cf64 first[chains * width] = {};
        std::copy_n(weights + at, count, first);
        Vec terms[chains];
        for (std::size_t c = 0; c < chains; ++c) {
            terms[c] = load(first + c * width);
        }
        for (cf64& sum : sums) {
            Vec total = splat(0);
            RRMIMO_UNROLL
            for (std::size_t c = 0; c < chains; ++c) {
                total = hn::Add(total, terms[c]);
                terms[c] = factors.multiply_add(c, terms[c], splat(0));
            }
            sum += sum_of(total);
        }
    }
}

void real_polynomial(std::span<const cf64> coefficients, std::span<const cf64> points,
                     double* values)
{
    for (std::size_t at = 0; at < points.size(); at += chains * width) {
        const std::size_t count = std::min(chains * width, points.size() - at);
        const Points factors(points.subspan(at, count));
        Vec sums[chains];
        for (Vec& sum : sums) {
            sum = splat(0);
        }
        for (std::size_t k = coefficients.size(); k-- > 0;) {
            const Vec next =
                hn::OddEven(splat(coefficients[k].imag()), splat(coefficients[k].real()));
            RRMIMO_UNROLL
            for (std::size_t c = 0; c < chains; ++c) {
                sums[c] = factors.multiply_add(c, sums[c], next);
            }
        }
        cf64 found[chains * width];
        for (std::size_t c = 0; c < chains; ++c) {
            store(sums[c], found + c * width);
        }
        for (std::size_t n = 0; n < count; ++n) {
            values[at + n] = found[n].real();
        }
    }
}

#endif
} // namespace
} // namespace gr::rrmimo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::rrmimo
{

HWY_EXPORT(multiply_matrices);
HWY_EXPORT(dot);
HWY_EXPORT(add_scaled);
HWY_EXPORT(phasors);
HWY_EXPORT(power_sums);
HWY_EXPORT(real_polynomial);

void simd::multiply_matrices(const cf64* a, const cf64* b, ProductShape shape, cf64* out)
{
    HWY_DYNAMIC_DISPATCH(multiply_matrices)(a, b, shape, out);
}

cf64 simd::dot(const cf64* a, const cf64* b, std::size_t length)
{
    return HWY_DYNAMIC_DISPATCH(dot)(a, b, length);
}

void simd::add_scaled(cf64 factor, const cf64* from, cf64* to, std::size_t length)
{
    HWY_DYNAMIC_DISPATCH(add_scaled)(factor, from, to, length);
}

void simd::phasors(std::span<const double> cycles, cf64* out)
{
    HWY_DYNAMIC_DISPATCH(phasors)(cycles, out);
}

void simd::power_sums(std::span<const cf64> points, const double* weights, std::span<cf64> sums)
{
    HWY_DYNAMIC_DISPATCH(power_sums)(points, weights, sums);
}

void simd::real_polynomial(std::span<const cf64> coefficients, std::span<const cf64> points,
                           double* values)
{
    HWY_DYNAMIC_DISPATCH(real_polynomial)(coefficients, points, values);
}

void plain::multiply_matrices(const cf64* a, const cf64* b, ProductShape shape, cf64* out)
{
    for (std::ptrdiff_t column = 0; column < shape.columns; ++column) {
        for (std::ptrdiff_t row = 0; row < shape.rows; ++row) {
            cf64 sum = 0;
            for (std::ptrdiff_t k = 0; k < shape.inner; ++k) {
                sum += a[k * shape.a_stride + row] * b[column * shape.b_stride + k];
            }
            out[column * shape.out_stride + row] = sum;
        }
    }
}

cf64 plain::dot(const cf64* a, const cf64* b, std::size_t length)
{
    cf64 sum = 0;
    for (std::size_t i = 0; i < length; ++i) {
        sum += std::conj(a[i]) * b[i];
    }
    return sum;
}

void plain::add_scaled(cf64 factor, const cf64* from, cf64* to, std::size_t length)
{
    for (std::size_t i = 0; i < length; ++i) {
        to[i] += factor * from[i];
    }
}

void plain::phasors(std::span<const double> cycles, cf64* out)
{
    std::transform(cycles.begin(), cycles.end(), out, phasor);
}

void plain::power_sums(std::span<const cf64> points, const double* weights, std::span<cf64> sums)
{
    std::fill(sums.begin(), sums.end(), cf64{});
    for (const cf64 point : points) {
        cf64 term = *weights++;
        for (cf64& sum : sums) {
            sum += term;
            term *= point;
        }
    }
}

void plain::real_polynomial(std::span<const cf64> coefficients, std::span<const cf64> points,
                            double* values)
{
    for (const cf64 point : points) {
        cf64 sum = 0;
        for (std::size_t k = coefficients.size(); k-- > 0;) {
            sum = sum * point + coefficients[k];
        }
        *values++ = sum.real();
    }
}

} // namespace gr::rrmimo
#endif
