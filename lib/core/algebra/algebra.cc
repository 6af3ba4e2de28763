#include "core/algebra/algebra.h"
#include "core/algebra/bands.h"

namespace gr::rrmimo::algebra
{
namespace
{

/// A matrix of more entries than this does not stay in the cache.
constexpr Index cached = 16384;

/// The first `columns` of `a` times `factors`.
Vector combination(const Matrix& a, const cf64* factors, Index columns)
{
    Vector sum = Vector::Zero(a.rows());
    if (a.rows() * columns <= cached) {
        multiply(a.data(), factors, a.rows(), columns, 1, sum.data());
        return sum;
    }
    for (Index k = 0; k < columns; ++k) {
        simd::add_scaled(factors[k], &a(0, k), sum.data(), a.rows());
    }
    return sum;
}

/// Calls visit(row, the band of a b that starts there, as far as its diagonal).
template <class Visit>
void lower_bands(const Matrix& a, const Matrix& b, Visit visit)
{
    Band rows(band, a.cols());
    Band part(band, b.cols());
    for (Index row = 0; row < a.rows(); row += band) {
        const Index end = std::min(row + band, a.rows());
        copy_band(a, row, rows);
        multiply(rows.data(), b.data(), band, a.cols(), end, part.data());
        visit(row, part.leftCols(end));
    }
}

/// Adds the real part of the diagonal of a m a^H, where m is zero but for `block`, whose first
/// entry stands at `row` and `column`.
void add_forms(const Matrix& a, const Matrix& block, Index row, Index column, Reals& forms)
{
    Matrix part(a.rows(), block.cols());
    multiply(&a(0, row), block.data(), a.rows(), block.rows(), block.cols(), part.data());
    for (Index j = 0; j < block.cols(); ++j) {
        const auto other = a.col(column + j).array();
        forms +=
            part.col(j).array().real() * other.real() + part.col(j).array().imag() * other.imag();
    }
}

} // namespace

Matrix product(const Matrix& a, const Matrix& b)
{
    Matrix out(a.rows(), b.cols());
    if (a.size() <= cached || a.rows() <= band) {
        multiply(a.data(), b.data(), a.rows(), a.cols(), b.cols(), out.data());
    } else if (b.cols() < 4) {
        for (Index k = 0; k < b.cols(); ++k) {
            out.col(k) = combination(a, &b(0, k), a.cols());
        }
    } else {
        // A copied band of rows stays in the cache; in place, its columns would evict each other.
        Band rows(band, a.cols());
        Band part(band, b.cols());
        for (Index row = 0; row < a.rows(); row += band) {
            copy_band(a, row, rows);
            multiply(rows.data(), b.data(), band, a.cols(), b.cols(), part.data());
            paste_band(part, row, out);
        }
    }
    return out;
}

Matrix inner(const Matrix& a, const Matrix& b)
{
    return product(a.adjoint(), b);
}

Matrix outer(const Matrix& a)
{
    return hermitian_product(a, a.adjoint());
}

Matrix hermitian_product(const Matrix& a, const Matrix& b)
{
    if (a.rows() <= 2 * band) {
        return product(a, b);
    }
    Matrix out(a.rows(), a.rows());
    lower_bands(a, b, [&](Index row, const auto& part) { paste_hermitian(part, row, out); });
    return out;
}

Reals quadratic_forms(const Matrix& a, const Matrix& hermitian)
{
    Reals forms = Reals::Zero(a.rows());
    for (Index first = 0; first < a.cols(); first += band) {
        const Index width = std::min(band, a.cols() - first);
        // What lies above the diagonal stands for its mirror image too.
        Matrix upper = hermitian.block(0, first, first + width, width);
        upper.topRows(first) *= 2;
        add_forms(a, upper, 0, first, forms);
    }
    return forms;
}

Matrix wedge_product(const Matrix& a, const Matrix& b)
{
    const Index size = a.rows();
    Matrix out(size, size);
    Band rows(band, a.cols());
    Band part(band, size);
    for (Index row = 0; row < size; row += band) {
        const Index end = std::min(row + band, size - row);
        copy_band(a, row, rows);
        multiply(rows.data(), b.data(), band, a.cols(), end, part.data());
        paste_band(part.leftCols(end), row, out.leftCols(end));
    }
    return out;
}

Reals wedge_forms(const Matrix& a, const Matrix& wedge)
{
    constexpr Index width = band / 2;
    const Index size = a.cols();
    Reals forms = Reals::Zero(a.rows());
    for (Index first = 0; 2 * first < size; first += width) {
        add_forms(a, wedge.block(first, first, size - 2 * first, std::min(width, size - first)),
                  first, first, forms);
    }
    return forms;
}

Vector autocorrelation(const Matrix& a)
{
    // A band reaches a little above the main diagonal and below the last row.
    Vector sums = Vector::Zero(a.rows() + 2 * band);
    lower_bands(a, a.adjoint(), [&](Index row, const auto& part) {
        for (Index j = 0; j < part.cols(); ++j) {
            sums.segment<band>(band + row - j) += part.col(j);
        }
    });
    return sums.segment(band, a.rows());
}

Matrix low_rank_factor(const Matrix& semidefinite, double tolerance, Index most)
{
    Matrix factor(semidefinite.rows(), most);
    Reals left = semidefinite.diagonal().real();
    Index rank = 0;
    for (Index pivot = 0; rank < most && left.maxCoeff(&pivot) > tolerance; ++rank) {
        const Vector row = factor.row(pivot).head(rank).adjoint();
        const Vector known = combination(factor, row.data(), rank);
        factor.col(rank) = (semidefinite.col(pivot) - known) / std::sqrt(left[pivot]);
        left -= factor.col(rank).array().abs2();
    }
    return factor.leftCols(rank);
}

} // namespace gr::rrmimo::algebra
