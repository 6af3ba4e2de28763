#include "core/simd/random_waves.h"

#include "core/simd/config.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/random_waves.cc"
#include <hwy/foreach_target.h>

#include "core/simd/complex-inl.h"

#ifndef RRMIMO_NOISE_CONSTANTS
#define RRMIMO_NOISE_CONSTANTS
namespace gr::rrmimo
{
// Noise is the Box-Muller transform of a hashed counter: two rounds of multiply and xor-shift
// give the radius, and a third the angle. The multipliers are MurmurHash3's.
constexpr std::uint32_t counter_step = 0x9E3779B9U;
constexpr std::uint32_t multipliers[] = {0x85EBCA6BU, 0xC2B2AE35U, 0xCC9E2D51U};
} // namespace gr::rrmimo
#endif

HWY_BEFORE_NAMESPACE();
namespace gr::rrmimo::HWY_NAMESPACE
{
#if RRMIMO_ONE_LANE
using plain::add_noise;
using plain::sum_waves;
#else

using Words = hn::RebindToUnsigned<Floats>;
using Ints = hn::RebindToSigned<Floats>;
constexpr std::size_t lanes = 2 * width;

template <class... Rest>
HWY_INLINE Vec polynomial(Vec x, float lowest, Rest... rest)
{
    if constexpr (sizeof...(rest) == 0) {
        return splat(lowest);
    } else {
        return hn::MulAdd(polynomial(x, rest...), x, splat(lowest));
    }
}

/// Cosine and sine of 2 pi `cycles`, for |cycles| <= 1/2, to 1e-6. Highway's own accept any
/// argument, and take three times as long. The coefficients are least-squares fits.
HWY_INLINE void cos_sin(Vec cycles, Vec& cosine, Vec& sine)
{
    const Vec square = hn::Mul(cycles, cycles);
    cosine = polynomial(square, 0.999999989F, -19.7392045F, 64.9391174F, -85.4501386F, 60.1676231F,
                        -25.9675685F, 6.52861337F);
    sine = hn::Mul(cycles, polynomial(square, 6.28318279F, -41.3414193F, 81.5961374F, -76.579674F,
                                      41.2036821F, -12.2687614F));
}

/// -log(x / 2^31) for x from 1/2 to 2^31, to 1e-6.
HWY_INLINE Vec minus_log(Vec x)
{
    const auto bits = hn::BitCast(Ints(), x);
    // The exponent that leaves a mantissa between sqrt(1/2) and sqrt(2).
    const auto exponent = hn::ShiftRight<23>(hn::Sub(bits, hn::Set(Ints(), 0x3F3504F3)));
    const Vec rest =
        hn::Sub(hn::BitCast(Floats(), hn::Sub(bits, hn::ShiftLeft<23>(exponent))), splat(1.0F));
    const Vec whole = hn::Mul(hn::Sub(splat(31.0F), hn::ConvertTo(Floats(), exponent)),
                              splat(std::numbers::ln2_v<float>));
    return hn::NegMulAdd(rest,
                         polynomial(rest, 1.00000414F, -0.500014472F, 0.332989502F, -0.248981006F,
                                    0.206738822F, -0.187794108F, 0.114491969F),
                         whole);
}

HWY_INLINE hn::Vec<Words> stir(hn::Vec<Words> x, std::uint32_t multiplier)
{
    return hn::Mul(hn::Xor(x, hn::ShiftRight<15>(x)), hn::Set(Words(), multiplier));
}

HWY_INLINE Vec to_floats(hn::Vec<Words> signed_words)
{
    return hn::ConvertTo(Floats(), hn::BitCast(Ints(), signed_words));
}

/// Adds up to `lanes` numbers, given by their real and imaginary parts, to the start of `to`.
HWY_INLINE void add_parts(Vec real, Vec imag, std::span<cf32> to)
{
    cf32 values[lanes];
    hn::StoreInterleaved2(real, imag, Floats(), reinterpret_cast<float*>(values));
    if (HWY_LIKELY(to.size() >= lanes)) {
        store(hn::Add(load(values), load(to.data())), to.data());
        store(hn::Add(load(values + width), load(to.data() + width)), to.data() + width);
    } else {
        std::transform(to.begin(), to.end(), values, to.begin(), std::plus());
    }
}

void add_noise(std::uint64_t key, float sigma, std::span<cf32> samples)
{
    const auto salt = hn::Set(Words(), static_cast<std::uint32_t>(key >> 32U));
    const auto stride = hn::Set(Words(), static_cast<std::uint32_t>(counter_step * lanes));
    auto counter = hn::Add(hn::Mul(hn::Iota(Words(), 0), hn::Set(Words(), counter_step)),
                           hn::Set(Words(), static_cast<std::uint32_t>(key)));
    // In one loop the steps make a chain too long for the CPU to overlap.
    constexpr std::size_t block = 32;
    Vec radii[block];
    Vec cycles[block];
    for (std::size_t at = 0; at < samples.size(); at += block * lanes) {
        const std::size_t count = std::min(block, (samples.size() - at + lanes - 1) / lanes);
        for (std::size_t i = 0; i < count; ++i, counter = hn::Add(counter, stride)) {
            const auto first = stir(hn::Xor(stir(counter, multipliers[0]), salt), multipliers[1]);
            const auto second = stir(hn::Add(first, counter), multipliers[2]);
            radii[i] = hn::Add(to_floats(hn::ShiftRight<1>(first)), splat(0.5F));
            cycles[i] = hn::Mul(to_floats(second), splat(0x1p-32F));
        }
        for (std::size_t i = 0; i < count; ++i) {
            radii[i] = minus_log(radii[i]);
        }
        for (std::size_t i = 0; i < count; ++i) {
            const Vec radius = hn::Mul(splat(sigma), hn::Sqrt(radii[i]));
            Vec cosine;
            Vec sine;
            cos_sin(cycles[i], cosine, sine);
            add_parts(hn::Mul(radius, cosine), hn::Mul(radius, sine),
                      samples.subspan(at + i * lanes));
        }
    }
}

void sum_waves(std::span<const Wave> waves, const float* x, const float* y, std::span<cf32> out)
{
    std::fill(out.begin(), out.end(), cf32{});
    for (std::size_t at = 0; at < out.size(); at += lanes) {
        float xs[lanes] = {};
        float ys[lanes] = {};
        std::copy_n(x + at, std::min(lanes, out.size() - at), xs);
        std::copy_n(y + at, std::min(lanes, out.size() - at), ys);
        Vec real = hn::Zero(Floats());
        Vec imag = real;
        for (const Wave& wave : waves) {
            const Vec cycles = hn::MulAdd(hn::LoadU(Floats(), xs), splat(wave.per_x),
                                          hn::Mul(hn::LoadU(Floats(), ys), splat(wave.per_y)));
            Vec cosine;
            Vec sine;
            cos_sin(hn::Sub(cycles, hn::Round(cycles)), cosine, sine);
            const Vec gain_real = splat(wave.gain.real());
            const Vec gain_imag = splat(wave.gain.imag());
            real = hn::NegMulAdd(sine, gain_imag, hn::MulAdd(cosine, gain_real, real));
            imag = hn::MulAdd(sine, gain_real, hn::MulAdd(cosine, gain_imag, imag));
        }
        add_parts(real, imag, out.subspan(at));
    }
}

#endif
} // namespace gr::rrmimo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::rrmimo
{

HWY_EXPORT(add_noise);
HWY_EXPORT(sum_waves);

void simd::add_noise(std::uint64_t key, float sigma, std::span<cf32> samples)
{
    HWY_DYNAMIC_DISPATCH(add_noise)(key, sigma, samples);
}

void simd::sum_waves(std::span<const Wave> waves, const float* x, const float* y,
                     std::span<cf32> out)
{
    HWY_DYNAMIC_DISPATCH(sum_waves)(waves, x, y, out);
}

void plain::add_noise(std::uint64_t key, float sigma, std::span<cf32> samples)
{
    const auto stir = [](std::uint32_t x, int round) {
        return (x ^ (x >> 15U)) * multipliers[round];
    };
    auto counter = static_cast<std::uint32_t>(key);
    for (cf32& sample : samples) {
        const std::uint32_t first =
            stir(stir(counter, 0) ^ static_cast<std::uint32_t>(key >> 32U), 1);
        const std::uint32_t second = stir(first + counter, 2);
        const float level = static_cast<float>(first >> 1U) + 0.5F;
        sample += cf32(sigma * std::sqrt(-std::log(level * 0x1p-31)) * phasor(second * 0x1p-32));
        counter += counter_step;
    }
}

void plain::sum_waves(std::span<const Wave> waves, const float* x, const float* y,
                      std::span<cf32> out)
{
    for (std::size_t m = 0; m < out.size(); ++m) {
        out[m] = 0;
        for (const Wave& wave : waves) {
            out[m] += wave.gain * cf32(phasor(x[m] * wave.per_x + y[m] * wave.per_y));
        }
    }
}

} // namespace gr::rrmimo
#endif
