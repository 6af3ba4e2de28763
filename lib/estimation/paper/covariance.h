// Covariance matrices, and sets of vectors whose outer products add up to them.
#pragma once

#include "core/simd/products.h"

#include <vector>

namespace gr::rrmimo::paper
{

/// A pointer to each of the vectors that lie one after another in `values`.
template <class T>
std::vector<T*> split_rows(T* values, std::size_t count, std::size_t length)
{
    std::vector<T*> rows(count);
    for (std::size_t r = 0; r < count; ++r) {
        rows[r] = values + r * length;
    }
    return rows;
}

/// The sum of v v^H over `vectors`, row after row.
std::vector<cf32> sum_of_outer_products(Rows vectors, std::size_t length);

/// As few vectors as its rank, one after another, whose outer products add up to `covariance`.
/// Throws if it is not positive semidefinite.
std::vector<cf64> factor_covariance(std::span<const cf64> covariance, std::size_t antennas);

/// Throws, naming the cause, unless this is a covariance matrix for so many antennas.
void check_covariance(std::span<const cf64> covariance, std::size_t antennas);

} // namespace gr::rrmimo::paper
