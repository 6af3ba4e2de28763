// The inner loops of choosing a model, which needs double precision.
// `simd` runs the best instruction set of this CPU; `plain` is the reference.
#pragma once

#include "core/types.h"

#include <span>

namespace gr::rrmimo
{

/// The sizes of out = a b. Each matrix is column-major, and its stride is the step from one column
/// to the next.
struct ProductShape {
    std::ptrdiff_t rows;
    std::ptrdiff_t inner;
    std::ptrdiff_t columns;
    std::ptrdiff_t a_stride = rows;
    std::ptrdiff_t b_stride = inner;
    std::ptrdiff_t out_stride = rows;
};

namespace simd
{

/// out = a b. `out` must not overlap the others.
void multiply_matrices(const cf64* a, const cf64* b, ProductShape shape, cf64* out);

/// The sum of conj(a[i]) b[i] over i < length.
cf64 dot(const cf64* a, const cf64* b, std::size_t length);

/// to[i] += factor * from[i], for i < length.
void add_scaled(cf64 factor, const cf64* from, cf64* to, std::size_t length);

/// out[i] = exp(j 2 pi cycles[i]).
void phasors(std::span<const double> cycles, cf64* out);

/// sums[k] = the sum over n of weights[n] points[n]^k.
void power_sums(std::span<const cf64> points, const double* weights, std::span<cf64> sums);

/// values[n] = the real part of the sum over k of coefficients[k] points[n]^k.
void real_polynomial(std::span<const cf64> coefficients, std::span<const cf64> points,
                     double* values);

} // namespace simd

namespace plain
{

void multiply_matrices(const cf64* a, const cf64* b, ProductShape shape, cf64* out);
cf64 dot(const cf64* a, const cf64* b, std::size_t length);
void add_scaled(cf64 factor, const cf64* from, cf64* to, std::size_t length);
void phasors(std::span<const double> cycles, cf64* out);
void power_sums(std::span<const cf64> points, const double* weights, std::span<cf64> sums);
void real_polynomial(std::span<const cf64> coefficients, std::span<const cf64> points,
                     double* values);

} // namespace plain
} // namespace gr::rrmimo
