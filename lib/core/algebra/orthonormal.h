// Gram-Schmidt, one column at a time.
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

    /// Adds what is new in `vector`. False if that is only rounding, or there is no room.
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
            if (full() || after <= 1e-6 * given) {
                return false;
            }
        } while (after < 0.7 * before);
        columns_.col(size_++) = vector / after;
        return true;
    }

private:
    Matrix columns_;
    Eigen::Index size_ = 0;
};

} // namespace gr::rrmimo::algebra
