// A beamformer with weights of its own for each bin of a spectrum.
#pragma once

#include "core/simd/products.h"

namespace gr::rrmimo
{
namespace simd
{

/// out[t] = sum over c of weights[c][t] * in[c][t].
void combine_bins(Rows weights, Rows in, std::span<cf32> out);

} // namespace simd

namespace plain
{

void combine_bins(Rows weights, Rows in, std::span<cf32> out);

} // namespace plain
} // namespace gr::rrmimo
