// Dense complex algebra in double precision. Eigen is compiled for the baseline instruction set,
// so products go through a SIMD kernel instead. docs/algebra.md has the measurements.
#pragma once

#include "core/types.h"

#include <Eigen/Core>

namespace gr::rrmimo::algebra
{

using Matrix = Eigen::MatrixXcd;
using Vector = Eigen::VectorXcd;
using Reals = Eigen::ArrayXd;
using Index = Eigen::Index;

/// Triangles are computed in panels of this many rows or columns. It is the height of the SIMD
/// kernel's widest tile; a larger panel would compute more entries beyond the diagonal.
inline constexpr Index panel = 8;

/// out = a b, for matrices or blocks of them. `out` must not overlap the others.
void multiply(const Eigen::Ref<const Matrix>& a, const Eigen::Ref<const Matrix>& b,
              Eigen::Ref<Matrix> out);
/// a b. Here and in gram(), `lower_triangular` promises zeros above a's diagonal, which saves work.
Matrix product(const Matrix& a, const Matrix& b, bool lower_triangular = false);
/// a^H b
Matrix inner(const Matrix& a, const Matrix& b);
/// a^H a
Matrix gram(const Matrix& a, bool lower_triangular = false);
/// a a^H
Matrix outer(const Matrix& a);
/// The sum along each diagonal of a a^H, from the main one downwards.
Vector autocorrelation(const Matrix& a);

struct Eigenpairs {
    Reals values;   ///< largest first
    Matrix vectors; ///< in columns
};

/// The eigenpairs with a value of `least` or more, and the first in any case. The tolerances are
/// absolute, so the largest value should be near 1, or below.
Eigenpairs leading_eigenpairs(const Matrix& hermitian, double least);

/// The eigenpairs of a a^H, by way of a^H a where that is smaller. There are as many as `a`
/// has rows or columns, whichever is less; a vector whose value is zero may be zero.
Eigenpairs outer_eigenpairs(const Matrix& a);

/// The pivoted Cholesky factor f, with columns added until no diagonal entry of
/// `semidefinite` - f f^H is above `tolerance`, or until there are `most`.
Matrix low_rank_factor(const Matrix& semidefinite, double tolerance, Index most);

/// If c is not positive definite, `log_det` is infinite and the matrix means nothing.
struct Whitened {
    Matrix matrix;  ///< l^-1 z, for the Cholesky factor l of c = l l^H
    double log_det; ///< of c
};

Whitened whiten(const Matrix& c, const Matrix& z);
/// whiten(c, I), whose matrix l^-1 is lower triangular.
Whitened inverse_factor(const Matrix& c);

struct Inverse {
    Matrix matrix;  ///< the identity, if what was inverted is not positive definite
    double log_det; ///< of what was inverted; infinite if that is not positive definite
};

Inverse invert(const Matrix& hermitian);

} // namespace gr::rrmimo::algebra
