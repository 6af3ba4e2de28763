// Classical Gram-Schmidt with reorthogonalisation, for callers that choose each column from those
// before it. A QR factorisation would need all the columns at the start.
#pragma once

#include <Eigen/Core>

namespace gr::rrmimo::algebra
{

template <class Scalar>
class Orthonormal
{
public:
    using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
    using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

    Orthonormal(Eigen::Index rows, Eigen::Index most) : columns_(rows, most) {}

    Eigen::Index size() const { return size_; }
    bool full() const { return size_ == columns_.cols(); }
    auto columns() const { return columns_.leftCols(size_); }
    auto column(Eigen::Index k) const { return columns_.col(k); }

    /// Adds the part of `vector` that is orthogonal to the columns. Returns false, and adds
    /// nothing, if that part is negligible or there is no room.
    bool add(Vector vector)
    {
        const double given = vector.norm();
        double before = 0;
        double after = given;
        // A pass that cancels much leaves its rounding errors in the span, so another follows.
        do {
            vector -= columns() * (columns().adjoint() * vector);
            before = after;
            after = vector.norm();
            if (full() || after <= dependent_below * given) {
                return false;
            }
        } while (after < repeat_below * before);
        columns_.col(size_++) = vector / after;
        return true;
    }

private:
    /// Ten times the rounding of a float, which is what positions and samples may have been.
    static constexpr double dependent_below = 1e-6;
    /// About 1 / sqrt(2), the criterion of Daniel, Gragg, Kaufman and Stewart.
    static constexpr double repeat_below = 0.7;

    Matrix columns_;
    Eigen::Index size_ = 0;
};

} // namespace gr::rrmimo::algebra
