// The two matrix products behind the correlator, the projector and the beamformer.
// Each matrix of samples is a list of rows, so that rows can be separate stream buffers.
// `simd` runs the best instruction set of this CPU; `plain` is the reference.
#pragma once

#include "core/types.h"

#include <span>

namespace gr::rrmimo
{

using Rows = std::span<const cf32* const>;
using MutableRows = std::span<cf32* const>;

/// Samples in a line of the cache.
inline constexpr std::size_t cache_line = 64 / sizeof(cf32);

/// Starts to bring `count` samples into the second-level cache. Any address will do.
/// GCC drops a call to this unless it is inlined early.
[[gnu::always_inline]] inline void prefetch(const cf32* samples, std::size_t count = 1)
{
    for (std::size_t t = 0; t < count; t += cache_line) {
        __builtin_prefetch(samples + t, 0, 2);
    }
}

namespace simd
{

/// out[r][t] = sum over c of weights[r * in.size() + c] * in[c][t], for t < length.
/// `out` must not overlap `in`.
void combine(const cf32* weights, Rows in, MutableRows out, std::size_t length);

/// As combine(), but adds to what `out` holds.
void combine_add(const cf32* weights, Rows in, MutableRows out, std::size_t length);

/// out[i * b.size() + j] = sum over t < length of a[i][t] * conj(b[j][t]).
void correlate(Rows a, Rows b, std::size_t length, cf32* out);

/// The sum of |samples[t]|^2.
float energy(const cf32* samples, std::size_t length);

} // namespace simd

namespace plain
{

void combine(const cf32* weights, Rows in, MutableRows out, std::size_t length);
void combine_add(const cf32* weights, Rows in, MutableRows out, std::size_t length);
void correlate(Rows a, Rows b, std::size_t length, cf32* out);
float energy(const cf32* samples, std::size_t length);

} // namespace plain
} // namespace gr::rrmimo
