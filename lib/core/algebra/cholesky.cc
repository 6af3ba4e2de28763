#include "core/algebra/bands.h"

#include <limits>

namespace gr::rrmimo::algebra
{
namespace
{

/// Sets `root` to l^-H, where the first `size` rows and columns of `c` are l l^H, and spoils `c`.
/// Returns the determinant of l, or zero if there is no l.
double inverse_root(Tile& c, Index size, Tile& root)
{
    double determinant = 1;
    root.setIdentity();
    for (Index j = 0; j < size; ++j) {
        if (!(c(j, j).real() > 0)) {
            return 0;
        }
        const double pivot = std::sqrt(c(j, j).real());
        determinant *= pivot;
        for (Index i = 0; i < size; ++i) {
            (i <= j ? root : c)(i, j) *= 1 / pivot;
        }
        for (Index k = j + 1; k < size; ++k) {
            const cf64 factor = std::conj(c(k, j));
            for (Index i = k; i < size; ++i) {
                c(i, k) -= factor * c(i, j);
            }
            for (Index i = 0; i <= j; ++i) {
                root(i, k) -= factor * root(i, j);
            }
        }
    }
    return determinant;
}

/// Cholesky's factorisation c = l l^H, carried on through further rows r, which become r l^-H.
class Elimination
{
public:
    /// `upper` promises that `rows` is zero below its diagonal.
    Elimination(const Matrix& c, const Matrix& rows, bool upper)
        : size_(c.rows()), own_((size_ + band - 1) / band),
          count_(own_ + (rows.rows() + band - 1) / band), upper_(upper),
          bands_(band, count_ * own_ * band)
    {
        for (Index n = 0; n < count_; ++n) {
            auto to = bands_.middleCols(n * own_ * band, own_ * band);
            to.rightCols(to.cols() - size_).setZero();
            if (n < own_) {
                const Index end = std::min(size_, (n + 1) * band);
                copy_band(c.leftCols(end), n * band, to.leftCols(end));
            } else {
                copy_band(rows, (n - own_) * band, to.leftCols(size_));
            }
        }
        for (Index j = 0; j < own_ && std::isfinite(log_det_); ++j) {
            eliminate(j);
        }
    }

    double log_det() const { return log_det_; }

    /// The band of r l^-H that starts at `row`.
    auto solved(Index row) const { return bands_.middleCols((own_ * band + row) * own_, size_); }

private:
    cf64* tile(Index n, Index j) { return &bands_(0, (n * own_ + j) * band); }

    void eliminate(Index j)
    {
        Matrix known = Eigen::Map<Band>(tile(j, 0), band, j * band).adjoint();
        Tile rest;
        const auto reduce = [&](Index n, Index first) {
            if (first > 0) {
                known = known.bottomRows((j - first) * band).eval();
            }
            multiply(tile(n, first), known.data(), band, known.rows(), band, rest.data());
            rest = Eigen::Map<Tile>(tile(n, j)) - rest;
        };
        reduce(j, 0);
        Tile root;
        log_det_ += 2 * std::log(inverse_root(rest, std::min(band, size_ - j * band), root));
        if (!std::isfinite(log_det_)) {
            log_det_ = std::numeric_limits<double>::infinity();
            return;
        }
        for (Index n = j + 1; n < (upper_ ? own_ + j + 1 : count_); ++n) {
            reduce(n, upper_ && n > own_ ? n - own_ : 0);
            multiply(rest.data(), root.data(), band, band, band, tile(n, j));
        }
    }

    Index size_;
    Index own_;   ///< bands of c
    Index count_; ///< and of r too
    bool upper_;
    Band bands_; ///< one after another
    double log_det_ = 0;
};

} // namespace

Whitened whiten(const Matrix& c, const Matrix& z)
{
    Whitened found{z.adjoint(), 0};
    const Elimination elimination(c, found.adjoint, false);
    for (Index row = 0; row < z.cols(); row += band) {
        paste_band(elimination.solved(row), row, found.adjoint);
    }
    found.log_det = elimination.log_det();
    return found;
}

Whitener::Whitener(const Matrix& c)
{
    Matrix upper = Matrix::Identity(c.rows(), c.rows());
    const Elimination elimination(c, upper, true);
    log_det_ = elimination.log_det();
    for (Index row = 0; row < c.rows(); row += band) {
        paste_band(elimination.solved(row), row, upper);
    }
    for (Index first = 0; first < c.rows(); first += band) {
        const Index width = std::min(band, c.rows() - first);
        columns_.emplace_back(upper.block(0, first, first + width, width));
    }
}

Matrix Whitener::apply(const Matrix& rows) const
{
    Matrix out(rows.rows(), rows.cols());
    for (const Matrix& part : columns_) {
        multiply(rows.data(), part.data(), rows.rows(), part.rows(), part.cols(),
                 &out(0, part.rows() - part.cols()));
    }
    return out;
}

Inverse invert(const Matrix& hermitian)
{
    const Index size = hermitian.rows();
    Inverse found{Matrix::Identity(size, size), 0};
    const Elimination elimination(hermitian, found.matrix, true);
    found.log_det = elimination.log_det();
    if (!std::isfinite(found.log_det)) {
        return found;
    }
    // The inverse is u u^H for the upper triangle u = l^-H, whose rows start at the diagonal.
    Band part(band, size + band);
    for (Index row = 0; row < size; row += band) {
        const Matrix later = elimination.solved(row).rightCols(size - row).adjoint();
        for (Index other = 0; other <= row; other += band) {
            Tile tile;
            multiply(elimination.solved(other).col(row).data(), later.data(), band, size - row,
                     band, tile.data());
            part.middleCols<band>(other) = tile.adjoint();
        }
        paste_hermitian(part.leftCols(std::min(row + band, size)), row, found.matrix);
    }
    return found;
}

} // namespace gr::rrmimo::algebra
