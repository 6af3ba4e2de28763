// Dense complex algebra in double precision. Eigen's heavy templates are compiled here once.
#pragma once

#include "core/types.h"

#include <Eigen/Core>

#include <vector>

namespace gr::rrmimo::algebra
{

using Matrix = Eigen::MatrixXcd;
using Vector = Eigen::VectorXcd;
using Reals = Eigen::ArrayXd;
using Index = Eigen::Index;

/// a b
Matrix product(const Matrix& a, const Matrix& b);
/// a^H b
Matrix inner(const Matrix& a, const Matrix& b);
/// a a^H
Matrix outer(const Matrix& a);
/// a b, where that is known to be Hermitian.
Matrix hermitian_product(const Matrix& a, const Matrix& b);
/// The diagonal of a `hermitian` a^H.
Reals quadratic_forms(const Matrix& a, const Matrix& hermitian);
/// The *wedge* of a square matrix is what lies left of both its diagonals, or on them. This is
/// right in the wedge of a b, and undefined elsewhere.
Matrix wedge_product(const Matrix& a, const Matrix& b);
/// The real part of the diagonal of a `wedge` a^H, for a matrix that is zero outside its wedge.
Reals wedge_forms(const Matrix& a, const Matrix& wedge);
/// The sum along each diagonal of a a^H, from the main one downwards.
Vector autocorrelation(const Matrix& a);

struct Eigenpairs {
    Reals values;   ///< largest first
    Matrix vectors; ///< in columns
};

Eigenpairs eigenpairs(const Matrix& hermitian);

/// Those with a value of `least` or more, and the first in any case. This is several times quicker
/// for a large matrix. The largest value should be near 1, or below.
Eigenpairs leading_eigenpairs(const Matrix& hermitian, double least);

/// The eigenpairs of a a^H, by way of a^H a where that is smaller. There are as many as `a`
/// has rows or columns, whichever is less; a vector whose value is zero may be zero.
Eigenpairs outer_eigenpairs(const Matrix& a);

/// A factor f with few columns, such that no diagonal entry of `semidefinite` - f f^H is above
/// `tolerance`: Cholesky's, with pivoting. It stops short at `most` columns.
Matrix low_rank_factor(const Matrix& semidefinite, double tolerance, Index most);

struct Whitened {
    Matrix adjoint; ///< (l^-1 z)^H, where c = l l^H
    double log_det; ///< of c; infinite if c is not positive definite
};

Whitened whiten(const Matrix& c, const Matrix& z);

/// The same for many matrices in turn.
class Whitener
{
public:
    explicit Whitener(const Matrix& c);

    double log_det() const { return log_det_; }
    /// `rows` l^-H
    Matrix apply(const Matrix& rows) const;

private:
    std::vector<Matrix> columns_; ///< of l^-H, a few at a time and as far as the diagonal
    double log_det_;
};

struct Inverse {
    Matrix matrix;
    double log_det; ///< of what was inverted; infinite if that is not positive definite
};

Inverse invert(const Matrix& hermitian);

} // namespace gr::rrmimo::algebra
