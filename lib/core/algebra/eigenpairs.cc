#include "core/algebra/algebra.h"

#include <Eigen/Eigenvalues>

#include <random>
#include <utility>

namespace gr::rrmimo::algebra
{
namespace
{

/// u^H a, for the unitary u whose columns are the even vectors and j times the odd ones.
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

/// A matrix that reversing conjugates, as any function of a Toeplitz matrix, is real once it is
/// folded, and then a quarter of the work.
bool folds_to_real(const Matrix& hermitian)
{
    return hermitian.rows() > 8 && (hermitian - hermitian.reverse().conjugate()).squaredNorm() <
                                       1e-16 * hermitian.squaredNorm();
}

Eigen::MatrixXd folded(const Matrix& hermitian)
{
    return fold(fold(hermitian).adjoint()).real();
}

/// Replaces `x` by (t - shift)^-1 x, for the symmetric tridiagonal t. Gaussian elimination with
/// row exchanges, in which a pivot that vanishes is taken as `tiny`.
void solve_shifted(const Reals& diagonal, const Reals& beside, double shift, double tiny,
                   Eigen::VectorXd& x)
{
    const Index size = diagonal.size();
    Eigen::Matrix3Xd upper(3, size); // each row of the triangle, from its diagonal on
    Eigen::Vector3d row(diagonal[0] - shift, size > 1 ? beside[0] : 0, 0);
    for (Index i = 0; i < size; ++i) {
        const bool last = i + 1 == size;
        Eigen::Vector3d next = Eigen::Vector3d::Zero();
        if (!last) {
            next << beside[i], diagonal[i + 1] - shift, i + 2 < size ? beside[i + 1] : 0;
        }
        if (std::abs(next[0]) > std::abs(row[0])) {
            std::swap(row, next);
            std::swap(x[i], x[i + 1]);
        }
        row[0] = 1 / std::copysign(std::max(std::abs(row[0]), tiny), row[0]);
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
Eigen::MatrixXd tridiagonal_vectors(const Reals& diagonal, const Reals& beside, const Reals& values)
{
    // Further apart than this, vectors come out orthogonal by themselves.
    constexpr double close = 1e-7;
    // Just above its value, a shift favours all vectors alike whose values rounding cannot part.
    constexpr double above = 1e-12;
    Eigen::MatrixXd vectors(diagonal.size(), values.size());
    std::minstd_rand generator; // NOLINT(bugprone-random-generator-seed)
    Eigen::VectorXd x(diagonal.size());
    for (Index k = 0, first = 0; k < values.size(); ++k) {
        while (values[first] > values[k] + close) {
            ++first;
        }
        for (double& entry : x) {
            entry = static_cast<double>(generator()) / std::minstd_rand::modulus - 0.5;
        }
        const auto neighbours = vectors.middleCols(first, k - first);
        for (int round = 0; round < 3; ++round) {
            solve_shifted(diagonal, beside, values[k] + above, 1e-16, x);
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
    const Eigen::VectorXd beside = reduced.subDiagonal();
    Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver;
    solver.computeFromTridiagonal(diagonal, beside, Eigen::EigenvaluesOnly);
    const Reals all = solver.eigenvalues().reverse();
    const Reals values = all.head(std::max<Index>(1, (all >= least).count()));
    Dense vectors = tridiagonal_vectors(diagonal, beside, values);
    vectors.applyOnTheLeft(reduced.matrixQ());
    return {values, std::move(vectors)};
}

} // namespace

Eigenpairs leading_eigenpairs(const Matrix& hermitian, double least)
{
    if (hermitian.size() == 0) {
        return {};
    }
    if (folds_to_real(hermitian)) {
        const auto [values, vectors] = leading(folded(hermitian), least);
        return {values, unfold(vectors)};
    }
    auto [values, vectors] = leading(hermitian, least);
    return {std::move(values), std::move(vectors)};
}

Eigenpairs eigenpairs(const Matrix& hermitian)
{
    if (hermitian.size() == 0) {
        return {};
    }
    if (folds_to_real(hermitian)) {
        const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(folded(hermitian));
        return {solver.eigenvalues().reverse(), unfold(solver.eigenvectors().rowwise().reverse())};
    }
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(hermitian);
    return {solver.eigenvalues().reverse(), solver.eigenvectors().rowwise().reverse()};
}

Eigenpairs outer_eigenpairs(const Matrix& a)
{
    const bool wide = a.cols() >= a.rows();
    Eigenpairs pairs = eigenpairs(wide ? outer(a) : inner(a, a));
    pairs.values = pairs.values.max(0.0);
    if (!wide) {
        pairs.vectors = product(a, pairs.vectors);
        for (Index k = 0; k < pairs.vectors.cols(); ++k) {
            pairs.vectors.col(k).normalize();
        }
    }
    return pairs;
}

} // namespace gr::rrmimo::algebra
