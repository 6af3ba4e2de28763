// Matrix products.
#include "core/algebra/algebra.h"
#include "core/simd/doubles.h"

namespace gr::rrmimo::algebra
{

/// The entries of a matrix that stays in a level 2 cache of 256 kB.
constexpr Index cached_entries = 16384;

void multiply(const Eigen::Ref<const Matrix>& a, const Eigen::Ref<const Matrix>& b,
              Eigen::Ref<Matrix> out)
{
    const ProductShape shape{a.rows(),        a.cols(),        b.cols(),
                             a.outerStride(), b.outerStride(), out.outerStride()};
    simd::multiply_matrices(a.data(), b.data(), shape, out.data());
}

Matrix product(const Matrix& a, const Matrix& b, bool lower_triangular)
{
    Matrix out(a.rows(), b.cols());
    if (!lower_triangular && (a.size() <= cached_entries || b.cols() == 1)) {
        multiply(a, b, out);
        return out;
    }
    for (Index row = 0; row < a.rows(); row += panel) {
        const Index height = std::min(panel, a.rows() - row);
        const Index terms = lower_triangular ? row + height : a.cols();
        // A copied panel stays in the cache; in place, its columns would evict each other.
        const Matrix rows = a.block(row, 0, height, terms);
        multiply(rows, b.topRows(terms), out.middleRows(row, height));
    }
    return out;
}

Matrix inner(const Matrix& a, const Matrix& b)
{
    return product(a.adjoint(), b);
}

Matrix gram(const Matrix& a, bool lower_triangular)
{
    Matrix out(a.cols(), a.cols());
    for (Index row = 0; row < a.cols(); row += panel) {
        const Index height = std::min(panel, a.cols() - row);
        const auto terms = a.bottomRows(lower_triangular ? a.rows() - row : a.rows());
        multiply(terms.middleCols(row, height).adjoint(), terms.leftCols(row + height),
                 out.block(row, 0, height, row + height));
        for (Index i = row; i < row + height; ++i) {
            out.col(i).head(row) = out.row(i).head(row).adjoint();
        }
    }
    return out;
}

Matrix outer(const Matrix& a)
{
    return gram(a.adjoint());
}

Vector autocorrelation(const Matrix& a)
{
    const Matrix adjoint = a.adjoint();
    // One panel of a a^H at a time stays in the cache, where the whole of a large one would not.
    Matrix rows(panel, a.rows());
    // A panel reaches above the main diagonal and below the last row, hence the margins.
    Vector sums = Vector::Zero(a.rows() + 2 * panel);
    for (Index row = 0; row < a.rows(); row += panel) {
        const Index height = std::min(panel, a.rows() - row);
        rows.bottomRows(panel - height).setZero();
        multiply(a.middleRows(row, height), adjoint.leftCols(row + height),
                 rows.topLeftCorner(height, row + height));
        for (Index j = 0; j < row + height; ++j) {
            sums.segment<panel>(panel + row - j) += rows.col(j).head<panel>();
        }
    }
    return sums.segment(panel, a.rows());
}

} // namespace gr::rrmimo::algebra
