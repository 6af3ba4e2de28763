// Sums over an array's responses to many directions, for arrays that are not an even line.
#pragma once

#include "core/algebra/algebra.h"

#include <vector>

namespace gr::rrmimo::angles
{

/// The antennas in an order in which the first stands opposite the last about the origin, the
/// second opposite the last but one, and so on; empty if there is no such order.
std::vector<algebra::Index> opposite_order(const algebra::Reals& x, const algebra::Reals& y,
                                           const algebra::Reals& z);

/// Opposite antennas, as on a rectangle or an even circle, have conjugate responses. A covariance
/// is then persymmetric as well as Hermitian, and only the quarter of it that lies left of both
/// diagonals is computed. For other arrays the lower triangle is.
class Responses
{
public:
    Responses() = default;
    /// `steering` holds the responses in columns, each antenna's times its weight. `order` is
    /// from opposite_order().
    Responses(const algebra::Matrix& steering, const algebra::Reals& weights,
              std::vector<algebra::Index> order);

    /// These three are as Aperture's.
    algebra::Matrix covariance(const algebra::Reals& powers) const;
    algebra::Reals scan(const algebra::Matrix& hermitian) const;
    algebra::Reals beams(const algebra::Matrix& snapshots) const;

private:
    bool persymmetric() const { return !order_.empty(); }
    algebra::Index antenna(algebra::Index row) const { return persymmetric() ? order_[row] : row; }
    /// The computed part of a column runs from the diagonal to just before this row.
    algebra::Index end_row(algebra::Index column) const
    {
        return weights_.size() - (persymmetric() ? column : 0);
    }

    std::vector<algebra::Index> order_;
    // Row i of these belongs to antenna(i), and the responses have no weights.
    algebra::Reals weights_;
    algebra::Matrix steering_;
    algebra::Matrix adjoint_;
};

} // namespace gr::rrmimo::angles
