#include "angles/toeplitz.h"
#include "core/simd/doubles.h"

#include <limits>
#include <utility>

namespace gr::rrmimo::angles
{

using algebra::Index;
using algebra::Matrix;
using algebra::Vector;

/// The prediction errors of this many orders share one logarithm. Each is at most the array SNR,
/// so their product is far from overflow.
constexpr Index orders_per_log = 8;

// The Levinson-Durbin recursion.
ToeplitzInverse::ToeplitzInverse(const Vector& lags) : forward_(Vector::Unit(lags.size(), 0))
{
    const Index size = lags.size();
    const Vector backwards = lags.reverse().conjugate();
    Vector mirrored(size);
    double error = lags[0].real();
    double determinant = error; // of the orders that `log_det_` does not hold yet
    for (Index order = 1; order < size; ++order) {
        const cf64 reflection =
            -simd::dot(&backwards[size - 1 - order], forward_.data(), order) / error;
        mirrored.head(order) = forward_.head(order).reverse().conjugate();
        simd::add_scaled(reflection, mirrored.data(), &forward_[1], order);
        error *= 1 - std::norm(reflection);
        if (!(error > 0)) {
            forward_ = Vector::Unit(size, 0) / std::sqrt(lags[0].real());
            log_det_ = std::numeric_limits<double>::infinity();
            return;
        }
        determinant *= error;
        if (order % orders_per_log == 0) {
            log_det_ += std::log(std::exchange(determinant, 1));
        }
    }
    log_det_ += std::log(determinant);
    forward_ /= std::sqrt(error);
}

Vector ToeplitzInverse::backward() const
{
    const Index size = forward_.size();
    Vector taps = Vector::Zero(size);
    taps.tail(size - 1) = forward_.tail(size - 1).reverse().conjugate();
    return taps;
}

Matrix ToeplitzInverse::energy_form(const Matrix& z)
{
    // With k the sums of z z^H from each entry down its diagonal, the energy is
    // f^H k f - b^H k b; and as b mirrors f, both are one form in f.
    const Index rest = z.rows() - 1;
    Matrix sums = algebra::outer(z);
    for (Index j = rest - 1; j >= 0; --j) {
        sums.col(j).head(rest) += sums.col(j + 1).tail(rest);
    }
    Matrix form = sums;
    form.bottomRightCorner(rest, rest) -= sums.bottomRightCorner(rest, rest).reverse().conjugate();
    return form;
}

double ToeplitzInverse::energy(const Matrix& form) const
{
    // The form is Hermitian, so its lower half will do.
    const Index size = forward_.size();
    Vector sums = -0.5 * form.diagonal().real().cwiseProduct(forward_);
    for (Index j = 0; j < size; ++j) {
        simd::add_scaled(forward_[j], &form(j, j), &sums[j], size - j);
    }
    return 2 * forward_.dot(sums).real();
}

ToeplitzInverse::Solved ToeplitzInverse::solve(const Matrix& z) const
{
    // The inverse is formed in panels, which stay in the cache: 256 kB at 1024 antennas.
    constexpr Index width = 16;
    const Index size = forward_.size();
    const Vector back = backward();
    const Matrix z_adjoint = z.adjoint();
    Solved solved{Matrix(size, z.cols()), Vector::Zero(size)};
    Vector diagonals = Vector::Zero(2 * size);
    for (Index first = 0; first < size; first += width) {
        Matrix columns(size, std::min(width, size - first));
        for (Index j = first; j < first + columns.cols(); ++j) {
            auto column = diagonals.segment(size - j, size);
            simd::add_scaled(std::conj(forward_[j]), forward_.data(), column.data(), size);
            simd::add_scaled(-std::conj(back[j]), back.data(), column.data(), size);
            columns.col(j - first) = column;
            solved.lag_sums.head(size - j) += column.tail(size - j);
        }
        solved.z.middleRows(first, columns.cols()) = algebra::product(z_adjoint, columns).adjoint();
    }
    return solved;
}

Matrix ToeplitzInverse::mean(const std::vector<ToeplitzInverse>& inverses)
{
    const Index size = inverses[0].forward_.size();
    const auto count = static_cast<Index>(inverses.size());
    Matrix predictors(size, 2 * count);
    for (Index n = 0; n < count; ++n) {
        predictors.col(n) = inverses[n].forward_;
        predictors.col(count + n) = inverses[n].backward();
    }
    Matrix weighted = predictors.adjoint() / count;
    weighted.bottomRows(count) *= -1;
    Matrix sums = algebra::product(predictors, weighted);
    for (Index j = 1; j < size; ++j) {
        sums.col(j).tail(size - 1) += sums.col(j - 1).head(size - 1);
    }
    return sums;
}

} // namespace gr::rrmimo::angles
