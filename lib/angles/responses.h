// Sums over an array's responses to many directions, for arrays that are not an even line.
#pragma once

#include "core/algebra/algebra.h"

#include <vector>

namespace gr::rrmimo::angles
{

/// The antennas in an order in which the first stands opposite the last about the origin, the
/// second opposite the last but one, and so on; empty if there is no such order.
std::vector<algebra::Index> opposite_order(const algebra::Reals& x, const algebra::Reals& y);

/// Opposite antennas, as on a rectangle or an even circle, have conjugate responses. A covariance
/// is then symmetric about both its diagonals, and a quarter of it is all the work.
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
    std::vector<algebra::Index> order_;
    // If there is an order, these are in it, and the responses have no weights.
    algebra::Reals weights_;
    algebra::Matrix steering_;
    algebra::Matrix adjoint_;
};

} // namespace gr::rrmimo::angles
