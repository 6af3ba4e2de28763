#include "angles/responses.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::angles
{

using algebra::Index;
using algebra::Matrix;
using algebra::panel;
using algebra::Reals;

/// In wavelengths. Only rounding may part two opposite positions, as the symmetry is taken as
/// exact.
constexpr double opposite_tolerance = 1e-12;

std::vector<Index> opposite_order(const Reals& x, const Reals& y, const Reals& z)
{
    // Along a slope that no regular array has, no two antennas tie.
    const Reals along = x + std::numbers::egamma * y + std::numbers::ln2 * z;
    std::vector<Index> order(x.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](Index a, Index b) { return along[a] < along[b]; });
    const auto opposite = [&](Index a, Index b) {
        return std::abs(x[a] + x[b]) + std::abs(y[a] + y[b]) + std::abs(z[a] + z[b]) <
               opposite_tolerance;
    };
    if (!std::equal(order.begin(), order.end(), order.rbegin(), opposite)) {
        order.clear();
    }
    return order;
}

Responses::Responses(const Matrix& steering, const Reals& weights, std::vector<Index> order)
    : order_(std::move(order)), weights_(weights), steering_(steering)
{
    for (Index i = 0; i < weights.size(); ++i) {
        weights_[i] = weights[antenna(i)];
        steering_.row(i) = steering.row(antenna(i)) / weights_[i];
    }
    adjoint_ = steering_.adjoint();
}

Matrix Responses::covariance(const Reals& powers) const
{
    const Index size = weights_.size();
    Matrix sum(size, size);
    const auto set = [&](Index i, Index j, cf64 value) {
        value *= weights_[i] * weights_[j];
        sum(antenna(i), antenna(j)) = value;
        sum(antenna(j), antenna(i)) = std::conj(value);
    };
    Matrix part(panel, size);
    for (Index row = 0; row < size; row += panel) {
        const Index height = std::min(panel, size - row);
        const Index columns = std::min(row + height, end_row(row));
        algebra::multiply(steering_.middleRows(row, height) * powers.matrix().asDiagonal(),
                          adjoint_.leftCols(columns), part.topLeftCorner(height, columns));
        for (Index j = 0; j < columns; ++j) {
            for (Index i = std::max(row, j); i < std::min(row + height, end_row(j)); ++i) {
                set(i, j, part(i - row, j));
                if (persymmetric()) {
                    set(size - 1 - j, size - 1 - i, part(i - row, j));
                }
            }
        }
    }
    return sum;
}

Reals Responses::scan(const Matrix& hermitian) const
{
    const Index last = hermitian.rows() - 1;
    const auto get = [&](Index i, Index j) {
        return weights_[i] * weights_[j] * hermitian(antenna(i), antenna(j));
    };
    // The rows to skip grow at both ends of a column, so the panels are half as wide.
    constexpr Index width = panel / 2;
    Reals forms = Reals::Zero(adjoint_.rows());
    Matrix part(adjoint_.rows(), width);
    for (Index first = 0; first < end_row(first); first += width) {
        // Each entry also stands for its mirror images in the diagonals.
        Matrix columns = Matrix::Zero(end_row(first) - first, width);
        for (Index j = first; j < first + width; ++j) {
            for (Index i = j; i < end_row(j); ++i) {
                const cf64 mirror = persymmetric() && i + j < last ? get(last - j, last - i) : 0;
                columns(i - first, j - first) = (i == j ? 1.0 : 2.0) * (get(i, j) + mirror);
            }
        }
        algebra::multiply(adjoint_.middleCols(first, columns.rows()), columns, part);
        for (Index j = first; j < first + width && j <= last; ++j) {
            const auto left = part.col(j - first).array();
            const auto right = adjoint_.col(j).array();
            forms += left.real() * right.real() + left.imag() * right.imag();
        }
    }
    return forms;
}

Reals Responses::beams(const Matrix& snapshots) const
{
    Matrix ordered(snapshots.rows(), snapshots.cols());
    for (Index i = 0; i < snapshots.rows(); ++i) {
        ordered.row(i) = snapshots.row(antenna(i)) * weights_[i];
    }
    return algebra::product(adjoint_, ordered).rowwise().squaredNorm();
}

} // namespace gr::rrmimo::angles
