// The two loops of an FX correlator: a polyphase filter bank's sum, and the products of spectra.
#pragma once

#include "core/simd/products.h"

namespace gr::rrmimo
{
namespace simd
{

/// out[t] = sum over c of taps[c * out.size() + t] * in[c][t], part by part: a tap's real part
/// scales the real part, and its imaginary part the imaginary. out.size() is a multiple of
/// `cache_line`.
void fold(const cf32* taps, Rows in, std::span<cf32> out);

/// For antennas j <= i, adds the sum over frames of spectrum(i)[t] * conj(spectrum(j)[t]) to
/// sums[i (i + 1) / 2 + j][t]. `spectra` has a row for each antenna of each frame, frame after
/// frame. `bins` is a multiple of `cache_line`, and `scratch` holds that many values for each row.
void add_cross_spectra(Rows spectra, std::size_t antennas, std::size_t bins, cf32* scratch,
                       MutableRows sums);

} // namespace simd

namespace plain
{

void fold(const cf32* taps, Rows in, std::span<cf32> out);
void add_cross_spectra(Rows spectra, std::size_t antennas, std::size_t bins, cf32* scratch,
                       MutableRows sums);

} // namespace plain
} // namespace gr::rrmimo
