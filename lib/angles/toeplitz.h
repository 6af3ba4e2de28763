// The inverse of a Hermitian Toeplitz matrix, in O(n^2) operations.
#pragma once

#include "core/algebra/algebra.h"

#include <vector>

namespace gr::rrmimo::angles
{

/// The inverse is held as its forward and backward prediction-error filters f and b. By the
/// Gohberg-Semencul formula, each of its entries is the one above and to the left, plus that
/// entry of f f^H - b b^H.
class ToeplitzInverse
{
public:
    /// `lags` is the first column of the matrix to invert.
    explicit ToeplitzInverse(const algebra::Vector& lags);

    /// Of that matrix; infinite if it is not positive definite.
    double log_det() const { return log_det_; }

    /// The Hermitian form in f that energy() evaluates, for the snapshots `z`.
    static algebra::Matrix energy_form(const algebra::Matrix& z);
    /// The trace of z^H inverse z.
    double energy(const algebra::Matrix& form) const;

    struct Solved {
        algebra::Matrix z;        ///< the inverse times z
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
