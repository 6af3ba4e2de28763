// The inverse of a Hermitian Toeplitz matrix, at a cost that grows with its entries alone.
#pragma once

#include "core/algebra/algebra.h"

#include <vector>

namespace gr::rrmimo::angles
{

/// By Gohberg and Semencul's formula, an entry of the inverse is the one above and to the left of
/// it plus that of f f^H - b b^H, for a forward and a backward predictor f and b.
class ToeplitzInverse
{
public:
    /// `lags` is the first column of the matrix to invert.
    explicit ToeplitzInverse(const algebra::Vector& lags);

    /// Of that matrix; infinite if it is not positive definite.
    double log_det() const { return log_det_; }

    /// What energy() needs to know of the snapshots `z`.
    static algebra::Matrix energy_form(const algebra::Matrix& z);
    /// The trace of z^H inverse z.
    double energy(const algebra::Matrix& form) const;

    struct Solved {
        algebra::Matrix z;        ///< times the inverse
        algebra::Vector lag_sums; ///< along the inverse's diagonals, from the main one downwards
    };

    Solved solve(const algebra::Matrix& z) const;

    /// The mean of one or more inverses, with all its entries.
    static algebra::Matrix mean(const std::vector<ToeplitzInverse>& inverses);

private:
    algebra::Vector backward() const;

    algebra::Vector forward_;
    double log_det_ = 0;
};

} // namespace gr::rrmimo::angles
