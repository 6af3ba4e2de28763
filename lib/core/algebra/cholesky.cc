// Cholesky factorisations: blocked, on the SIMD product, and pivoted, for low rank.
#include "core/algebra/algebra.h"

#include <limits>

namespace gr::rrmimo::algebra
{
namespace
{

using Panel = Eigen::Matrix<cf64, panel, Eigen::Dynamic>;
using Tile = Eigen::Matrix<cf64, panel, panel>;

/// Sets `inverse` to l^-1, where the first `size` rows and columns of `c` are l l^H.
/// Returns the determinant of l, or zero if they are not positive definite.
double invert_tile_factor(Tile c, Index size, Tile& inverse)
{
    double determinant = 1;
    inverse.setIdentity();
    for (Index j = 0; j < size; ++j) {
        if (!(c(j, j).real() > 0)) {
            return 0;
        }
        const double pivot = std::sqrt(c(j, j).real());
        determinant *= pivot;
        for (Index k = 0; k < size; ++k) {
            (k <= j ? inverse : c)(j, k) *= 1 / pivot;
        }
        for (Index i = j + 1; i < size; ++i) {
            const cf64 factor = std::conj(c(j, i));
            for (Index k = i; k < size; ++k) {
                c(i, k) -= factor * c(j, k);
            }
            for (Index k = 0; k <= j; ++k) {
                inverse(i, k) -= factor * inverse(j, k);
            }
        }
    }
    return determinant;
}

/// The blocked factorisation c = l l^H, one panel of rows at a time. The upper triangle of `c`
/// becomes l^H, and the same steps turn `z` into l^-1 z.
Whitened forward_solve(Matrix c, Matrix z, bool lower_triangular)
{
    const Index size = c.rows();
    Panel schur = Panel::Zero(panel, std::max({panel, size, z.cols()}));
    Tile inverse;
    double log_det = 0;
    for (Index row = 0; row < size; row += panel) {
        const Index height = std::min(panel, size - row);
        const Matrix l = c.block(0, row, row, height).adjoint();
        // The Schur complement's panel, for some columns of `m` that are zero above row `top`.
        const auto reduce = [&](const Matrix& m, Index first, Index columns, Index top) {
            auto part = schur.block(0, first, height, columns);
            multiply(l.rightCols(row - top), m.block(top, first, row - top, columns), part);
            for (Index j = first; j < first + columns; ++j) {
                for (Index i = 0; i < height; ++i) {
                    schur(i, j) = m(row + i, j) - schur(i, j);
                }
            }
        };
        const auto solve = [&](Matrix& m, Index first, Index columns) {
            multiply(inverse.topLeftCorner(height, height), schur.block(0, first, height, columns),
                     m.block(row, first, height, columns));
        };
        reduce(c, row, size - row, 0);
        Tile diagonal = Tile::Zero();
        diagonal.leftCols(height) = schur.middleCols(row, height);
        log_det += 2 * std::log(invert_tile_factor(diagonal, height, inverse));
        if (!std::isfinite(log_det)) {
            return {std::move(z), std::numeric_limits<double>::infinity()};
        }
        solve(c, row + height, size - row - height);
        const Index columns = lower_triangular ? row + height : z.cols();
        for (Index first = 0; first < columns; first += panel) {
            reduce(z, first, std::min(panel, columns - first), lower_triangular ? first : 0);
        }
        solve(z, 0, columns);
    }
    return {std::move(z), log_det};
}

} // namespace

Whitened whiten(const Matrix& c, const Matrix& z)
{
    return forward_solve(c, z, false);
}

Whitened inverse_factor(const Matrix& c)
{
    return forward_solve(c, Matrix::Identity(c.rows(), c.rows()), true);
}

Inverse invert(const Matrix& hermitian)
{
    const auto [lower, log_det] = inverse_factor(hermitian);
    if (!std::isfinite(log_det)) {
        return {Matrix::Identity(lower.rows(), lower.rows()), log_det};
    }
    return {gram(lower, true), log_det};
}

// Eigen's LDLT pivots too, but on the diagonal as given, so it does not reveal the rank.
Matrix low_rank_factor(const Matrix& semidefinite, double tolerance, Index most)
{
    Matrix factor(semidefinite.rows(), most);
    Reals residual = semidefinite.diagonal().real();
    Index rank = 0;
    for (Index pivot = 0; rank < most && residual.maxCoeff(&pivot) > tolerance; ++rank) {
        const Vector row = factor.row(pivot).head(rank).adjoint();
        factor.col(rank) =
            (semidefinite.col(pivot) - factor.leftCols(rank) * row) / std::sqrt(residual[pivot]);
        residual -= factor.col(rank).array().abs2();
    }
    return factor.leftCols(rank);
}

} // namespace gr::rrmimo::algebra
