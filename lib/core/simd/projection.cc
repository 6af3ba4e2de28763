#include "core/simd/projection.h"
#include "core/simd/products.h"

#include "core/simd/config.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/projection.cc"
#include <hwy/foreach_target.h>

#include "core/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rrmimo::HWY_NAMESPACE
{
#if RRMIMO_ONE_LANE
using plain::modulate;
using plain::project;
#else
namespace
{

HWY_INLINE Vec reversed(Vec v)
{
#if HWY_TARGET == HWY_AVX2 // where Reverse is a general permutation, slow on AMD
    return hn::Shuffle1032(hn::SwapAdjacentBlocks(v));
#else
    return hn::BitCast(Floats(), hn::Reverse(Pairs(), hn::BitCast(Pairs(), v)));
#endif
}

/// Prefetches the next frames' input and output, one cache line at a time during the arithmetic.
struct Prefetcher {
    const cf32* in = nullptr;
    const cf32* out = nullptr;
    std::size_t end = 0;
    std::size_t step = cache_line;
    std::size_t at = 0;

    HWY_INLINE void fetch()
    {
        if (at < end) {
            prefetch(in + at);
            prefetch(out + at);
            at += step;
        }
    }
};

template <std::size_t F>
HWY_INLINE void modulate_frames(const cf32* factors, std::size_t length, const cf32* in,
                                std::size_t in_stride, cf32* out, std::size_t out_stride)
{
    std::size_t i = 0;
    for (; i + width <= length; i += width) {
        const Factors by = split(load(factors + i));
        for (std::size_t f = 0; f < F; ++f) {
            store(times(by, load(in + f * in_stride + i)), out + f * out_stride + i);
        }
    }
    if (const std::size_t rest = length - i; rest > 0) {
        const Factors by = split(load_first(factors + i, rest));
        for (std::size_t f = 0; f < F; ++f) {
            store_first(times(by, load_first(in + f * in_stride + i, rest)),
                        out + f * out_stride + i, rest);
        }
    }
}

// Aligns, then adds and subtracts each frame's mirror image. The last vector of a half
// overlaps the one before it.
template <std::size_t F>
HWY_INLINE void fold(ProjectionPlan& plan, const cf32* align, const cf32* in)
{
    const std::size_t antennas = plan.antennas;
    const std::size_t half = plan.first.rows;
    const std::size_t stride = plan.first.input.stride;
    cf32* sums = plan.first.input[0];
    cf32* differences = plan.second.input[0];
    for (std::size_t step = 0; step < half; step += width) {
        const std::size_t low = std::min(step, half - width);
        const std::size_t high = antennas - width - low;
        const Factors by_low = split(load(align + low));
        const Factors by_high = split(load(align + high));
        RRMIMO_UNROLL
        for (std::size_t f = 0; f < F; ++f) {
            const Vec a = times(by_low, load(in + f * antennas + low));
            const Vec b = reversed(times(by_high, load(in + f * antennas + high)));
            store(hn::Add(a, b), sums + f * stride + low);
            store(hn::Sub(a, b), differences + f * stride + low);
        }
    }
}

template <std::size_t F>
HWY_INLINE void unfold(const ProjectionPlan& plan, const cf32* restore, cf32* out)
{
    const std::size_t antennas = plan.antennas;
    const std::size_t half = plan.first.rows;
    const std::size_t stride = plan.first.output.stride;
    const cf32* evens = plan.first.output[0];
    const cf32* odds = plan.second.output[0];
    for (std::size_t step = 0; step < half; step += width) {
        const std::size_t low = std::min(step, half - width);
        const std::size_t high = antennas - width - low;
        const Factors by_low = split(load(restore + low));
        const Factors by_high = split(load(restore + high));
        RRMIMO_UNROLL
        for (std::size_t f = 0; f < F; ++f) {
            const Vec even = load(evens + f * stride + low);
            const Vec odd = load(odds + f * stride + low);
            store(times(by_low, hn::Add(even, odd)), out + f * antennas + low);
            store(times(by_high, reversed(hn::Sub(even, odd))), out + f * antennas + high);
        }
    }
}

// F frames by V vectors of outputs stay in registers while all pairs of inputs pass. In an
// analysis, even and odd inputs have their own sums; adding them leaves each coefficient twice.
template <bool Analysis, std::size_t F, std::size_t V>
HWY_INLINE void multiply_tile(const PaddedRows& in, std::size_t pairs, const PaddedRows& table,
                              PaddedRows& out, std::size_t at, Prefetcher& ahead)
{
    Vec sums[F][V];
    RRMIMO_UNROLL
    for (std::size_t i = 0; i < F * V; ++i) {
        sums[i / V][i % V] = hn::Zero(Floats());
    }
    const cf32* row = table[0] + at;
    const cf32* from = in[0];
    for (std::size_t n = 0; n < pairs; ++n, row += table.stride, from += 2) {
        ahead.fetch();
        Vec q[V];
        RRMIMO_UNROLL
        for (std::size_t v = 0; v < V; ++v) {
            q[v] = load(row + v * width);
        }
        RRMIMO_UNROLL
        for (std::size_t f = 0; f < F; ++f) {
            const Vec pair =
                hn::LoadDup128(Floats(), reinterpret_cast<const float*>(from + f * in.stride));
            RRMIMO_UNROLL
            for (std::size_t v = 0; v < V; ++v) {
                sums[f][v] = hn::MulAdd(pair, q[v], sums[f][v]);
            }
        }
    }
    cf32* to = out[0] + at;
    const std::size_t stride = out.stride;
    RRMIMO_UNROLL
    for (std::size_t i = 0; i < F * V; ++i) {
        const Vec sum = sums[i / V][i % V];
        store(Analysis ? hn::Add(sum, hn::Shuffle1032(sum)) : sum,
              to + i / V * stride + i % V * width);
    }
}

template <bool Analysis, std::size_t F>
HWY_INLINE void multiply_pairs(const PaddedRows& in, std::size_t pairs, const PaddedRows& table,
                               PaddedRows& out, std::size_t length, Prefetcher& ahead)
{
    constexpr std::size_t V = F == 1 ? 4 : 2;
    std::size_t at = 0;
    for (; at + (V - 1) * width < length; at += V * width) {
        multiply_tile<Analysis, F, V>(in, pairs, table, out, at, ahead);
    }
    for (; at < length; at += width) {
        multiply_tile<Analysis, F, 1>(in, pairs, table, out, at, ahead);
    }
}

template <std::size_t F>
HWY_INLINE void analyse(RealProjection& part, Prefetcher& ahead)
{
    multiply_pairs<true, F>(part.input, (part.rows + 1) / 2, part.analysis, part.coefficients,
                            2 * part.columns, ahead);
}

template <std::size_t F>
HWY_INLINE void synthesise(RealProjection& part, Prefetcher& ahead)
{
    multiply_pairs<false, F>(part.coefficients, part.columns, part.synthesis, part.output,
                             part.rows, ahead);
}

// With Q = A + j B, the coefficient is c = A^T r - j B^T r and the output A c + B (j c).
HWY_INLINE void join_parts(cf32* by_real, cf32* by_imag, std::size_t length)
{
    std::size_t i = 0;
    for (; i + width <= length; i += width) {
        const Vec joined = hn::Sub(load(by_real + i), times_j(load(by_imag + i)));
        store(joined, by_real + i);
        store(times_j(joined), by_imag + i);
    }
    for (; i < length; ++i) {
        by_real[i] -= cf32(-by_imag[i].imag(), by_imag[i].real());
        by_imag[i] = {-by_real[i].imag(), by_real[i].real()};
    }
}

template <std::size_t F>
void project_frames(ProjectionPlan& plan, const cf32* align, const cf32* restore, const cf32* in,
                    cf32* out, std::size_t to_follow)
{
    const std::size_t length = F * plan.antennas;
    RealProjection& first = plan.first;
    // Prefetching all lines at once would delay the loads of the tables.
    const std::size_t fetches = first.rows * first.columns / width + 1;
    Prefetcher ahead{in + length, out + length, std::min(length, to_follow),
                     std::clamp<std::size_t>(length / fetches, 1, cache_line)};
    if (plan.form == ProjectionPlan::Form::mirrored) {
        fold<F>(plan, align, in);
        analyse<F>(first, ahead);
        analyse<F>(plan.second, ahead);
        synthesise<F>(first, ahead);
        synthesise<F>(plan.second, ahead);
        unfold<F>(plan, restore, out);
        return;
    }
    modulate_frames<F>(align, plan.antennas, in, plan.antennas, first.input[0], first.input.stride);
    analyse<F>(first, ahead);
    for (std::size_t f = 0; plan.form == ProjectionPlan::Form::complex && f < F; ++f) {
        join_parts(first.coefficients[f], first.coefficients[f] + first.columns, first.columns);
    }
    synthesise<F>(first, ahead);
    modulate_frames<F>(restore, plan.antennas, first.output[0], first.output.stride, out,
                       plan.antennas);
}

} // namespace

void modulate(const cf32* factors, std::size_t antennas, const cf32* in, cf32* out,
              std::size_t frames)
{
    for (std::size_t at = 0; at < frames * antennas; at += antennas) {
        modulate_frames<1>(factors, antennas, in + at, 0, out + at, 0);
    }
}

void project(ProjectionPlan& plan, const cf32* align, const cf32* restore, const cf32* in,
             cf32* out, std::size_t frames)
{
    constexpr std::size_t F = std::min(RealProjection::frames, registers * 3 / 8);
    const std::size_t end = frames * plan.antennas;
    std::size_t at = 0;
    for (; at + F * plan.antennas <= end; at += F * plan.antennas) {
        project_frames<F>(plan, align, restore, in + at, out + at, end - at - F * plan.antennas);
    }
    for (; at < end; at += plan.antennas) {
        project_frames<1>(plan, align, restore, in + at, out + at, 0);
    }
}

#endif
} // namespace gr::rrmimo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::rrmimo
{
namespace
{

void plain_analyse(RealProjection& part)
{
    for (std::size_t k = 0; k < part.columns; ++k) {
        cf32 sum = 0;
        for (std::size_t i = 0; i < part.rows; ++i) {
            sum += part.analysis[i / 2][2 * k + i % 2].real() * part.input[0][i];
        }
        part.coefficients[0][k] = sum;
    }
}

cf32 plain_synthesise(const RealProjection& part, std::size_t i)
{
    cf32 sum = 0;
    for (std::size_t k = 0; k < part.columns; ++k) {
        sum += part.synthesis[k][i].real() * part.coefficients[0][k];
    }
    return sum;
}

void plain_project_mirrored(ProjectionPlan& plan, const cf32* align, const cf32* restore,
                            const cf32* in, cf32* out)
{
    for (std::size_t i = 0, j = plan.antennas - 1; i <= j; ++i, --j) {
        plan.first.input[0][i] = align[i] * in[i] + align[j] * in[j];
        plan.second.input[0][i] = align[i] * in[i] - align[j] * in[j];
    }
    plain_analyse(plan.first);
    plain_analyse(plan.second);
    for (std::size_t i = 0, j = plan.antennas - 1; i <= j; ++i, --j) {
        const cf32 even = plain_synthesise(plan.first, i);
        const cf32 odd = plain_synthesise(plan.second, i);
        out[i] = restore[i] * (even + odd);
        out[j] = restore[j] * (even - odd);
    }
}

} // namespace

HWY_EXPORT(modulate);
HWY_EXPORT(project);

void PaddedRows::reset(std::size_t rows, std::size_t least_length)
{
    constexpr std::size_t line = 8;
    length = (least_length + line - 1) / line * line;
    // An odd number of cache lines per row spreads the rows over the cache sets.
    stride = length | line;
    values.assign(rows * stride, cf32{});
}

void simd::modulate(const cf32* factors, std::size_t antennas, const cf32* in, cf32* out,
                    std::size_t frames)
{
    HWY_DYNAMIC_DISPATCH(modulate)(factors, antennas, in, out, frames);
}

void simd::project(ProjectionPlan& plan, const cf32* align, const cf32* restore, const cf32* in,
                   cf32* out, std::size_t frames)
{
    HWY_DYNAMIC_DISPATCH(project)(plan, align, restore, in, out, frames);
}

void plain::modulate(const cf32* factors, std::size_t antennas, const cf32* in, cf32* out,
                     std::size_t frames)
{
    for (std::size_t n = 0; n < frames * antennas; ++n) {
        out[n] = factors[n % antennas] * in[n];
    }
}

void plain::project(ProjectionPlan& plan, const cf32* align, const cf32* restore, const cf32* in,
                    cf32* out, std::size_t frames)
{
    RealProjection& part = plan.first;
    for (std::size_t f = 0; f < frames; ++f, in += plan.antennas, out += plan.antennas) {
        if (plan.form == ProjectionPlan::Form::mirrored) {
            plain_project_mirrored(plan, align, restore, in, out);
            continue;
        }
        plain::modulate(align, plan.antennas, in, part.input[0], 1);
        plain_analyse(part);
        if (plan.form == ProjectionPlan::Form::complex) {
            cf32* by_real = part.coefficients[0];
            cf32* by_imag = by_real + part.columns / 2;
            for (std::size_t k = 0; k < part.columns / 2; ++k) {
                by_real[k] -= cf32(0, 1) * by_imag[k];
                by_imag[k] = cf32(0, 1) * by_real[k];
            }
        }
        for (std::size_t i = 0; i < plan.antennas; ++i) {
            out[i] = restore[i] * plain_synthesise(part, i);
        }
    }
}

} // namespace gr::rrmimo
#endif
