// Working storage in the form that the SIMD products take, and small dense algebra on it.
#pragma once

#include "core/simd/products.h"

#include <vector>

namespace gr::rrmimo
{

/// Rows of zeros at first, each starting on a cache line.
class RowMatrix
{
public:
    RowMatrix(std::size_t rows, std::size_t length);
    RowMatrix(const RowMatrix&) = delete;
    RowMatrix& operator=(const RowMatrix&) = delete;

    std::size_t length() const { return length_; }
    std::span<cf32> operator[](std::size_t row) const { return {rows_[row], length_}; }
    MutableRows rows() const { return rows_; }
    MutableRows first(std::size_t count) const { return rows().first(count); }

private:
    std::size_t length_;
    std::vector<cf32> storage_;
    std::vector<cf32*> rows_;
};

/// The sum of a[t] conj(b[t]).
cf32 inner(const cf32* a, const cf32* b, std::size_t length);

using simd::energy;

/// Inverts a positive definite n by n matrix in place, with no allocation.
void invert_positive_definite(cf64* matrix, std::size_t n);

} // namespace gr::rrmimo
