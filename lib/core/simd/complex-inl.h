// Operations on vectors of interleaved complex floats. Highway includes this once a target.
#if defined(RRMIMO_COMPLEX_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef RRMIMO_COMPLEX_INL_H
#undef RRMIMO_COMPLEX_INL_H
#else
#define RRMIMO_COMPLEX_INL_H
#endif

#include "core/types.h"

#include <hwy/highway.h>

#include <algorithm>

#if !RRMIMO_ONE_LANE
HWY_BEFORE_NAMESPACE();
namespace gr::rrmimo::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::ScalableTag<float>;
using Vec = hn::Vec<Floats>;
using Pairs = hn::Repartition<double, Floats>; // a lane holds one complex number

/// Complex numbers in a vector.
inline constexpr std::size_t width = HWY_LANES(float) / 2;
/// Vector registers of this target.
inline constexpr std::size_t registers = HWY_ARCH_ARM_A64 || HWY_LANES(float) == 16 ? 32 : 16;

HWY_INLINE Vec load(const cf32* from)
{
    Vec v = hn::LoadU(Floats(), reinterpret_cast<const float*>(from));
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
    // Else GCC loads it anew in each multiply-add that uses it, and the loads set the pace.
    asm("" : "+v"(v.raw));
#endif
    return v;
}

HWY_INLINE void store(Vec v, cf32* to)
{
    hn::StoreU(v, Floats(), reinterpret_cast<float*>(to));
}

/// The first `count` (less than `width`) numbers, then zeros. Reads nothing beyond them.
HWY_INLINE Vec load_first(const cf32* from, std::size_t count)
{
#if HWY_MEM_OPS_MIGHT_FAULT
    cf32 padded[width] = {};
    std::copy_n(from, count, padded);
    return load(padded);
#else
    return hn::MaskedLoad(hn::FirstN(Floats(), 2 * count), Floats(),
                          reinterpret_cast<const float*>(from));
#endif
}

HWY_INLINE void store_first(Vec v, cf32* to, std::size_t count)
{
#if HWY_MEM_OPS_MIGHT_FAULT
    cf32 padded[width];
    store(v, padded);
    std::copy_n(padded, count, to);
#else
    hn::BlendedStore(v, hn::FirstN(Floats(), 2 * count), Floats(), reinterpret_cast<float*>(to));
#endif
}

HWY_INLINE Vec splat(float value)
{
    return hn::Set(Floats(), value);
}

HWY_INLINE Vec splat(cf32 value)
{
    return hn::OddEven(splat(value.imag()), splat(value.real()));
}

/// j v
HWY_INLINE Vec times_j(Vec v)
{
    return hn::Xor(hn::Shuffle2301(v), splat(cf32(-0.0F, 0.0F)));
}

/// A vector of complex factors, split once for all that it multiplies.
struct Factors {
    Vec real;
    Vec imag; ///< with the sign that its product needs
};

HWY_INLINE Factors split(Vec factors)
{
    return {hn::DupEven(factors), hn::Xor(hn::DupOdd(factors), splat(cf32(-0.0F, 0.0F)))};
}

HWY_INLINE Factors split(cf32 factor)
{
    return {splat(factor.real()), hn::Xor(splat(factor.imag()), splat(cf32(-0.0F, 0.0F)))};
}

HWY_INLINE Vec times(const Factors& factors, Vec v)
{
    return hn::MulAdd(hn::Shuffle2301(v), factors.imag, hn::Mul(v, factors.real));
}

HWY_INLINE float sum_lanes(Vec v)
{
    return hn::GetLane(hn::SumOfLanes(Floats(), v));
}

} // namespace gr::rrmimo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
#endif
