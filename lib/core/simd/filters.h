// Pulse shaping, matched filtering and frequency shifts on one stream.
#pragma once

#include "core/types.h"

#include <span>

namespace gr::rrmimo
{
namespace simd
{

/// out[i] = sum over j of taps[j] * in[i * factor + j].
/// The number of taps is a multiple of `factor`, here and in interpolate().
void decimate(std::span<const float> taps, std::size_t factor, const cf32* in, std::span<cf32> out);

/// The transpose of decimate(): with n = taps.size() / factor and p < factor,
/// out[i * factor + p] = sum over j < n of taps[j * factor + p] * in[i + n - 1 - j].
/// The length of `out` is a multiple of `factor`.
void interpolate(std::span<const float> taps, std::size_t factor, const cf32* in,
                 std::span<cf32> out);

/// out[t] = in[t] * first * exp(j 2 pi cycles t). In place is allowed.
void rotate(const cf32* in, cf64 first, double cycles, std::span<cf32> out);

} // namespace simd

namespace plain
{

void decimate(std::span<const float> taps, std::size_t factor, const cf32* in, std::span<cf32> out);
void interpolate(std::span<const float> taps, std::size_t factor, const cf32* in,
                 std::span<cf32> out);
void rotate(const cf32* in, cf64 first, double cycles, std::span<cf32> out);

} // namespace plain
} // namespace gr::rrmimo
