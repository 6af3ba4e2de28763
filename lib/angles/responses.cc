#include "angles/responses.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::angles
{

using algebra::Index;
using algebra::Matrix;
using algebra::Reals;

std::vector<Index> opposite_order(const Reals& x, const Reals& y)
{
    // Along a slope that no regular array has, no two antennas tie.
    const Reals along = x + std::numbers::egamma * y;
    std::vector<Index> order(x.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](Index a, Index b) { return along[a] < along[b]; });
    const auto opposite = [&](Index a, Index b) {
        return std::abs(x[a] + x[b]) + std::abs(y[a] + y[b]) < 1e-12;
    };
    if (!std::equal(order.begin(), order.end(), order.rbegin(), opposite)) {
        order.clear();
    }
    return order;
}

Responses::Responses(const Matrix& steering, const Reals& weights, std::vector<Index> order)
    : order_(std::move(order)), weights_(weights), steering_(steering)
{
    for (Index i = 0; i < std::ssize(order_); ++i) {
        weights_[i] = weights[order_[i]];
        steering_.row(i) = steering.row(order_[i]) / weights_[i];
    }
    adjoint_ = steering_.adjoint();
}

Matrix Responses::covariance(const Reals& powers) const
{
    Matrix scaled(steering_.rows(), steering_.cols());
    for (Index n = 0; n < powers.size(); ++n) {
        scaled.col(n) = steering_.col(n) * powers[n];
    }
    if (order_.empty()) {
        return algebra::hermitian_product(scaled, adjoint_);
    }
    const Matrix wedge = algebra::wedge_product(scaled, adjoint_);
    const Index last = wedge.rows() - 1;
    Matrix sum(wedge.rows(), wedge.rows());
    const auto set = [&](Index i, Index j, cf64 value) {
        value *= weights_[i] * weights_[j];
        sum(order_[i], order_[j]) = value;
        sum(order_[j], order_[i]) = std::conj(value);
    };
    for (Index j = 0; 2 * j <= last; ++j) {
        for (Index i = j; i <= last - j; ++i) {
            set(i, j, wedge(i, j));
            set(last - j, last - i, wedge(i, j));
        }
    }
    return sum;
}

Reals Responses::scan(const Matrix& hermitian) const
{
    if (order_.empty()) {
        return algebra::quadratic_forms(adjoint_, hermitian);
    }
    const Index last = hermitian.rows() - 1;
    const auto get = [&](Index i, Index j) {
        return weights_[i] * weights_[j] * hermitian(order_[i], order_[j]);
    };
    // Each entry of the wedge stands for up to four; fewer on a diagonal.
    Matrix wedge = Matrix::Zero(last + 1, last + 1);
    for (Index j = 0; 2 * j <= last; ++j) {
        for (Index i = j; i <= last - j; ++i) {
            const cf64 both = i + j == last ? get(i, j) : get(i, j) + get(last - j, last - i);
            wedge(i, j) = i == j ? both : 2.0 * both;
        }
    }
    return algebra::wedge_forms(adjoint_, wedge);
}

Reals Responses::beams(const Matrix& snapshots) const
{
    Matrix ordered = snapshots;
    for (Index i = 0; i < std::ssize(order_); ++i) {
        ordered.row(i) = snapshots.row(order_[i]) * weights_[i];
    }
    return algebra::product(adjoint_, ordered).rowwise().squaredNorm();
}

} // namespace gr::rrmimo::angles
