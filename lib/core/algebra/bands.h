// Matrices in bands of rows, for algebra.cc and cholesky.cc. Eigen's own products and solvers are
// compiled for the oldest instruction set; these pieces reach the one that the CPU has.
#pragma once

#include "core/algebra/algebra.h"
#include "core/simd/doubles.h"

namespace gr::rrmimo::algebra
{

/// Triangles are worked in bands of this many rows. A band that is copied out has no gaps, nor
/// has any run of its columns, so the vector product can take it.
inline constexpr Index band = 8;
using Band = Eigen::Matrix<cf64, band, Eigen::Dynamic>;
using Tile = Eigen::Matrix<cf64, band, band>;

inline void multiply(const cf64* a, const cf64* b, Index rows, Index inner, Index columns,
                     cf64* out)
{
    const ProductShape shape{static_cast<std::size_t>(rows), static_cast<std::size_t>(inner),
                             static_cast<std::size_t>(columns)};
    simd::multiply_matrices(a, b, shape, out);
}

/// Copies the band of `a` that starts at `row`, with zeros for the rows that `a` lacks.
template <class From, class To>
void copy_band(const From& a, Index row, To&& to)
{
    if (row + band <= a.rows()) {
        to = a.template middleRows<band>(row);
    } else {
        to.setZero();
        to.topRows(a.rows() - row) = a.bottomRows(a.rows() - row);
    }
}

/// The reverse of that.
template <class From, class To>
void paste_band(const From& from, Index row, To&& a)
{
    if (row + band <= a.rows()) {
        a.template middleRows<band>(row) = from;
    } else {
        a.bottomRows(a.rows() - row) = from.topRows(a.rows() - row);
    }
}

/// Completes a Hermitian matrix from the band that starts at `row`, as far as its diagonal.
template <class Part>
void paste_hermitian(const Part& part, Index row, Matrix& out)
{
    paste_band(part, row, out.leftCols(part.cols()));
    for (Index i = row; i < part.cols(); ++i) {
        out.col(i).head(row) = part.row(i - row).head(row).adjoint();
    }
}

} // namespace gr::rrmimo::algebra
