#include "core/simd/filters.h"

#include "core/simd/config.h"

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/filters.cc"
#include <hwy/foreach_target.h>

#include "core/simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::rrmimo::HWY_NAMESPACE
{
#if RRMIMO_ONE_LANE
using plain::decimate;
using plain::interpolate;
using plain::rotate;
#else

constexpr std::size_t max_vector_taps = 192;
using Taps = std::span<const float>;

/// Calls tile<V>(at) so that tiles of V vectors cover [0, length); the last may overlap.
template <std::size_t V, class Tile>
HWY_INLINE bool cover(std::size_t length, Tile tile)
{
    if (length < V * width) {
        return false;
    }
    for (std::size_t at = 0; at < length; at += V * width) {
        tile(std::min(at, length - V * width));
    }
    return true;
}

// Even samples meet even taps and odd ones odd taps side by side, so the input is never split.
// The number of taps is fixed, so that the loops unroll and each load serves several sums.
template <std::size_t T, std::size_t V>
struct HalvingTile {
    const Vec* pairs;
    const cf32* in;
    cf32* out;

    HWY_INLINE void operator()(std::size_t at) const
    {
        Vec sums[2 * V];
        RRMIMO_UNROLL
        for (auto& sum : sums) {
            sum = hn::Zero(Floats());
        }
        // Taps a whole vector apart use the same loads, one vector on.
        constexpr std::size_t apart = (T + width - 1) / width;
        constexpr std::size_t starts = std::min(width, T);
        const cf32* from = in + 2 * at;
        RRMIMO_UNROLL
        for (std::size_t first = 0; first < starts; first += 2) {
            RRMIMO_UNROLL
            for (std::size_t n = 0; n < 2 * V + apart - 1; ++n) {
                const Vec x = load(from + first + n * width);
                RRMIMO_UNROLL
                for (std::size_t j = 0; j < apart; ++j) {
                    if (j <= n && n - j < 2 * V) {
                        sums[n - j] = hn::MulAdd(x, pairs[(first + j * width) / 2], sums[n - j]);
                    }
                }
            }
        }
        RRMIMO_UNROLL
        for (std::size_t v = 0; v < V; ++v) {
            const auto low = hn::BitCast(Pairs(), sums[2 * v]);
            const auto high = hn::BitCast(Pairs(), sums[2 * v + 1]);
            store(hn::Add(hn::BitCast(Floats(), hn::ConcatEven(Pairs(), high, low)),
                          hn::BitCast(Floats(), hn::ConcatOdd(Pairs(), high, low))),
                  out + at + v * width);
        }
    }
};

/// False, with nothing done, unless there are T taps and a vector of outputs.
template <std::size_t T>
bool halve(Taps taps, const cf32* in, std::span<cf32> out)
{
    static_assert(T % width == 0 || T < width);
    if (taps.size() != T) {
        return false;
    }
    Vec pairs[T / 2];
    for (std::size_t j = 0; j < T; j += 2) {
        pairs[j / 2] = hn::BitCast(Floats(), hn::OddEven(hn::BitCast(Pairs(), splat(taps[j + 1])),
                                                         hn::BitCast(Pairs(), splat(taps[j]))));
    }
    constexpr std::size_t V = registers / 16 + 3;
    return cover<V>(out.size(), HalvingTile<T, V>{pairs, in, out.data()}) ||
           cover<1>(out.size(), HalvingTile<T, 1>{pairs, in, out.data()});
}

void decimate_any(Taps taps, std::size_t factor, const cf32* in, std::span<cf32> out)
{
    const Vec real_lanes = splat(cf32(1, 0));
    const Vec imag_lanes = splat(cf32(0, 1));
    std::array<cf32, max_vector_taps> doubled;
    std::transform(taps.begin(), taps.end(), doubled.begin(), [](float t) { return cf32(t, t); });
    const std::size_t whole = taps.size() / width * width;
    const Vec last = load_first(doubled.data() + whole, taps.size() - whole);
    for (cf32& result : out) {
        Vec sum = hn::Mul(load_first(in + whole, taps.size() - whole), last);
        for (std::size_t j = 0; j < whole; j += width) {
            sum = hn::MulAdd(load(in + j), load(doubled.data() + j), sum);
        }
        result = {sum_lanes(hn::Mul(sum, real_lanes)), sum_lanes(hn::Mul(sum, imag_lanes))};
        in += factor;
    }
}

void decimate(Taps taps, std::size_t factor, const cf32* in, std::span<cf32> out)
{
    // The matched filter and the sum over a symbol, at the usual two samples per symbol.
    if (factor == 2 && (halve<24>(taps, in, out) || halve<2>(taps, in, out))) {
        return;
    }
    if (taps.size() >= width && taps.size() <= max_vector_taps) {
        decimate_any(taps, factor, in, out);
    } else {
        plain::decimate(taps, factor, in, out);
    }
}

// Two output phases at a time share their loads.
template <std::size_t V>
struct PhasesTile {
    Taps taps;
    std::size_t factor;
    const cf32* in;
    cf32* out;

    HWY_INLINE void operator()(std::size_t at) const
    {
        const std::size_t count = taps.size() / factor;
        for (std::size_t next = 0; next < factor; next += 2) {
            const std::size_t phase = std::min(next, factor - 2);
            Vec even[V];
            Vec odd[V];
            RRMIMO_UNROLL
            for (std::size_t v = 0; v < V; ++v) {
                even[v] = odd[v] = hn::Zero(Floats());
            }
            for (std::size_t j = 0; j < count; ++j) {
                const Vec even_tap = splat(taps[j * factor + phase]);
                const Vec odd_tap = splat(taps[j * factor + phase + 1]);
                RRMIMO_UNROLL
                for (std::size_t v = 0; v < V; ++v) {
                    const Vec x = load(in + at + v * width + count - 1 - j);
                    even[v] = hn::MulAdd(x, even_tap, even[v]);
                    odd[v] = hn::MulAdd(x, odd_tap, odd[v]);
                }
            }
            RRMIMO_UNROLL
            for (std::size_t v = 0; v < V; ++v) {
                put(even[v], odd[v], out + (at + v * width) * factor + phase);
            }
        }
    }

    HWY_INLINE void put(Vec even, Vec odd, cf32* to) const
    {
        cf32 pairs[2 * width];
        hn::StoreInterleaved2(hn::BitCast(Pairs(), even), hn::BitCast(Pairs(), odd), Pairs(),
                              reinterpret_cast<double*>(factor == 2 ? to : pairs));
        for (std::size_t i = 0; factor != 2 && i < width; ++i) {
            std::copy_n(pairs + 2 * i, 2, to + i * factor);
        }
    }
};

void interpolate(Taps taps, std::size_t factor, const cf32* in, std::span<cf32> out)
{
    if (factor < 2 || !cover<4>(out.size() / factor, PhasesTile<4>{taps, factor, in, out.data()})) {
        plain::interpolate(taps, factor, in, out);
    }
}

// The phasors of one block are fixed, and each block is rotated as a whole by a phasor kept in
// double precision, so that no error builds up.
void rotate(const cf32* in, cf64 first, double cycles, std::span<cf32> out)
{
    constexpr std::size_t V = 4;
    const cf64 step = phasor(cycles);
    cf32 lanes[width];
    cf64 vector_step = 1;
    for (auto& lane : lanes) {
        lane = cf32(vector_step);
        vector_step *= step;
    }
    Vec block[V];
    cf64 block_step = 1;
    RRMIMO_UNROLL
    for (auto& phasors : block) {
        phasors = times(split(cf32(block_step)), load(lanes));
        block_step *= vector_step;
    }
    std::size_t at = 0;
    for (; at + V * width <= out.size(); at += V * width, first *= block_step) {
        const Factors turn = split(cf32(first));
        RRMIMO_UNROLL
        for (std::size_t v = 0; v < V; ++v) {
            const std::size_t i = at + v * width;
            store(times(turn, times(split(block[v]), load(in + i))), &out[i]);
        }
    }
    for (; at < out.size(); at += width, first *= vector_step) {
        const Factors phasors = split(times(split(cf32(first)), load(lanes)));
        const std::size_t left = out.size() - at;
        if (left >= width) {
            store(times(phasors, load(in + at)), &out[at]);
        } else {
            store_first(times(phasors, load_first(in + at, left)), &out[at], left);
        }
    }
}

#endif
} // namespace gr::rrmimo::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::rrmimo
{

HWY_EXPORT(decimate);
HWY_EXPORT(interpolate);
HWY_EXPORT(rotate);

void simd::decimate(std::span<const float> taps, std::size_t factor, const cf32* in,
                    std::span<cf32> out)
{
    HWY_DYNAMIC_DISPATCH(decimate)(taps, factor, in, out);
}

void simd::interpolate(std::span<const float> taps, std::size_t factor, const cf32* in,
                       std::span<cf32> out)
{
    HWY_DYNAMIC_DISPATCH(interpolate)(taps, factor, in, out);
}

void simd::rotate(const cf32* in, cf64 first, double cycles, std::span<cf32> out)
{
    HWY_DYNAMIC_DISPATCH(rotate)(in, first, cycles, out);
}

void plain::decimate(std::span<const float> taps, std::size_t factor, const cf32* in,
                     std::span<cf32> out)
{
    for (std::size_t i = 0; i < out.size(); ++i) {
        cf32 sum = 0;
        for (std::size_t j = 0; j < taps.size(); ++j) {
            sum += taps[j] * in[i * factor + j];
        }
        out[i] = sum;
    }
}

void plain::interpolate(std::span<const float> taps, std::size_t factor, const cf32* in,
                        std::span<cf32> out)
{
    const std::size_t count = taps.size() / factor;
    for (std::size_t i = 0; i < out.size() / factor; ++i) {
        for (std::size_t phase = 0; phase < factor; ++phase) {
            cf32 sum = 0;
            for (std::size_t j = 0; j < count; ++j) {
                sum += taps[j * factor + phase] * in[i + count - 1 - j];
            }
            out[i * factor + phase] = sum;
        }
    }
}

void plain::rotate(const cf32* in, cf64 first, double cycles, std::span<cf32> out)
{
    const cf64 step = phasor(cycles);
    for (std::size_t t = 0; t < out.size(); ++t, first *= step) {
        out[t] = in[t] * cf32(first);
    }
}

} // namespace gr::rrmimo
#endif
