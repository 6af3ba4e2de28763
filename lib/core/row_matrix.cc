#include "core/row_matrix.h"

#include <cstdint>

namespace gr::rrmimo
{

RowMatrix::RowMatrix(std::size_t rows, std::size_t length) : length_(length)
{
    // An odd number of lines a row keeps the rows out of each other's cache sets.
    const std::size_t stride = (((length + cache_line - 1) / cache_line) | 1U) * cache_line;
    storage_.resize(rows * stride + cache_line);
    const std::size_t skew =
        reinterpret_cast<std::uintptr_t>(storage_.data()) / sizeof(cf32) % cache_line;
    for (std::size_t r = 0; r < rows; ++r) {
        rows_.push_back(&storage_[cache_line - skew + r * stride]);
    }
}

cf32 inner(const cf32* a, const cf32* b, std::size_t length)
{
    cf32 sum;
    simd::correlate({&a, 1}, {&b, 1}, length, &sum);
    return sum;
}

// Gauss-Jordan, which needs no pivoting here. It runs twice per frame, mostly at 4 by 4, where
// Eigen's LLT is slower and needs a second matrix (docs/algebra.md).
void invert_positive_definite(cf64* matrix, std::size_t n)
{
    for (std::size_t p = 0; p < n; ++p) {
        cf64* pivot_row = matrix + p * n;
        const double scale = 1 / pivot_row[p].real();
        pivot_row[p] = 1;
        for (std::size_t c = 0; c < n; ++c) {
            pivot_row[c] *= scale;
        }
        for (cf64* row = matrix; row < matrix + n * n; row += n) {
            if (row == pivot_row) {
                continue;
            }
            const cf64 factor = row[p];
            row[p] = 0;
            for (std::size_t c = 0; c < n; ++c) {
                row[c] -= factor * pivot_row[c];
            }
        }
    }
}

} // namespace gr::rrmimo
