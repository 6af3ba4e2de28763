// Hermitian eigenproblems, on Eigen's solvers.
#include "core/algebra/algebra.h"

#include <Eigen/Eigenvalues>

#include <random>
#include <utility>

namespace gr::rrmimo::algebra
{
namespace
{

/// The largest asymmetry, relative to the matrix, that counts as rounding: the root of a double's
/// precision, and less than a model keeps once it is stored in floats.
constexpr double symmetry_tolerance = 1e-8;
/// Inverse iteration gives vectors that are orthogonal to about 1e-16 over the gap between their
/// eigenvalues. Those with a smaller gap than this are orthogonalised explicitly.
constexpr double cluster_gap = 1e-7;
/// The shift lies this far above the eigenvalue, which is well over its rounding error, so that
/// all vectors of a repeated eigenvalue grow alike.
constexpr double shift_offset = 1e-12;
/// Each iteration reduces the vectors outside the cluster by shift_offset / cluster_gap or more.
constexpr int inverse_iterations = 3;
/// A smaller pivot is rounding error, in a matrix whose norm is about 1.
constexpr double least_pivot = 1e-16;

/// u^H a, for the unitary u whose columns are even vectors and j times odd ones, as in
/// unitary ESPRIT.
Matrix fold(const Matrix& a)
{
    const Index half = a.rows() / 2;
    const auto lower = a.bottomRows(half).colwise().reverse();
    Matrix folded = a;
    folded.topRows(half) = (a.topRows(half) + lower) * std::sqrt(0.5);
    folded.bottomRows(half) = (a.topRows(half) - lower) * cf64(0, -std::sqrt(0.5));
    return folded;
}

/// u a
Matrix unfold(const Eigen::MatrixXd& a)
{
    const Index half = a.rows() / 2;
    Matrix unfolded = a;
    unfolded.topRows(half) = (a.topRows(half) + cf64(0, 1) * a.bottomRows(half)) * std::sqrt(0.5);
    unfolded.bottomRows(half) = unfolded.topRows(half).conjugate().colwise().reverse();
    return unfolded;
}

/// Replaces `x` by (t - shift)^-1 x, for the symmetric tridiagonal t, by Gaussian elimination with
/// partial pivoting.
void solve_shifted(const Reals& diagonal, const Reals& subdiagonal, double shift,
                   Eigen::VectorXd& x)
{
    const Index size = diagonal.size();
    Eigen::Matrix3Xd upper(3, size); // each row of the triangle, from its diagonal on
    Eigen::Vector3d row(diagonal[0] - shift, size > 1 ? subdiagonal[0] : 0, 0);
    for (Index i = 0; i < size; ++i) {
        const bool last = i + 1 == size;
        Eigen::Vector3d next = Eigen::Vector3d::Zero();
        if (!last) {
            next << subdiagonal[i], diagonal[i + 1] - shift, i + 2 < size ? subdiagonal[i + 1] : 0;
        }
        if (std::abs(next[0]) > std::abs(row[0])) {
            std::swap(row, next);
            std::swap(x[i], x[i + 1]);
        }
        row[0] = 1 / std::copysign(std::max(std::abs(row[0]), least_pivot), row[0]);
        upper.col(i) = row;
        const double factor = next[0] * row[0];
        row = Eigen::Vector3d(next[1] - factor * row[1], next[2] - factor * row[2], 0);
        if (!last) {
            x[i + 1] -= factor * x[i];
        }
    }
    double after[2] = {};
    for (Index i = size - 1; i >= 0; --i) {
        x[i] = (x[i] - upper(1, i) * after[0] - upper(2, i) * after[1]) * upper(0, i);
        after[1] = std::exchange(after[0], x[i]);
    }
}

/// The eigenvectors of that tridiagonal matrix for its largest `values`, by inverse iteration.
Eigen::MatrixXd tridiagonal_vectors(const Reals& diagonal, const Reals& subdiagonal,
                                    const Reals& values)
{
    Eigen::MatrixXd vectors(diagonal.size(), values.size());
    std::minstd_rand generator; // NOLINT(bugprone-random-generator-seed)
    Eigen::VectorXd x(diagonal.size());
    for (Index k = 0, first = 0; k < values.size(); ++k) {
        while (values[first] > values[k] + cluster_gap) {
            ++first;
        }
        for (double& entry : x) {
            entry = static_cast<double>(generator()) / std::minstd_rand::modulus - 0.5;
        }
        const auto neighbours = vectors.middleCols(first, k - first);
        for (int round = 0; round < inverse_iterations; ++round) {
            solve_shifted(diagonal, subdiagonal, values[k] + shift_offset, x);
            x -= neighbours * (neighbours.transpose() * x).eval();
            x.normalize();
        }
        vectors.col(k) = x;
    }
    return vectors;
}

template <class Dense>
std::pair<Reals, Dense> leading(const Dense& hermitian, double least)
{
    const Eigen::Tridiagonalization<Dense> reduced(hermitian);
    const Eigen::VectorXd diagonal = reduced.diagonal();
    const Eigen::VectorXd subdiagonal = reduced.subDiagonal();
    Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver;
    solver.computeFromTridiagonal(diagonal, subdiagonal, Eigen::EigenvaluesOnly);
    const Reals all = solver.eigenvalues().reverse();
    const Reals values = all.head(std::max<Index>(1, (all >= least).count()));
    Dense vectors = tridiagonal_vectors(diagonal, subdiagonal, values);
    vectors.applyOnTheLeft(reduced.matrixQ());
    return {values, std::move(vectors)};
}

} // namespace

Eigenpairs leading_eigenpairs(const Matrix& hermitian, double least)
{
    if (hermitian.size() == 0) {
        return {};
    }
    // If the matrix is also persymmetric, as is any function of a Toeplitz matrix, then u^H a u is
    // real, and takes a quarter of the work.
    if ((hermitian - hermitian.reverse().conjugate()).norm() <
        symmetry_tolerance * hermitian.norm()) {
        const Eigen::MatrixXd real = fold(fold(hermitian).adjoint()).real();
        const auto [values, vectors] = leading(real, least);
        return {values, unfold(vectors)};
    }
    auto [values, vectors] = leading(hermitian, least);
    return {std::move(values), std::move(vectors)};
}

Eigenpairs outer_eigenpairs(const Matrix& a)
{
    if (a.size() == 0) {
        return {Reals(), Matrix(a.rows(), 0)};
    }
    const bool wide = a.cols() >= a.rows();
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(wide ? outer(a) : gram(a));
    Eigenpairs pairs{solver.eigenvalues().reverse().cwiseMax(0.0),
                     solver.eigenvectors().rowwise().reverse()};
    if (!wide) {
        pairs.vectors = product(a, pairs.vectors);
        for (Index k = 0; k < pairs.vectors.cols(); ++k) {
            pairs.vectors.col(k).normalize();
        }
    }
    return pairs;
}

} // namespace gr::rrmimo::algebra
