#include "listening/emitters/subspace.h"
#include "core/statistics.h"

#include <Eigen/Eigenvalues>

namespace gr::rrmimo::emitters
{
namespace
{

/// Receivers' noise is never quite white, so a signal must add this much to it (-6 dB) in its beam.
constexpr double least_snr = 0.25;
/// In Tracy-Widom units above the noise edge, for a false-alarm rate near 1e-8. Under five
/// dimensions the number of them gives that rate.
constexpr double edge_margin = 4.5;
/// Of the largest eigenvalue: the rounding that stands in for noise where there is none.
constexpr double rounding = 1e-8;

/// Whether the first of `values` is too large for all of them to be noise.
bool stands_out(const Reals& values, double snapshots)
{
    const auto rows = static_cast<double>(values.size());
    const double edge = noise_edge(rows, snapshots) +
                        std::min(edge_margin, rows) * noise_edge_scale(rows, snapshots);
    return values[0] > values.mean() * edge / snapshots &&
           values[0] > (1 + least_snr) * values.tail(values.size() - 1).mean();
}

} // namespace

Matrix Subspace::whitened(const Matrix& signatures) const
{
    return noise_std.inverse().matrix().asDiagonal() * signatures;
}

Matrix Subspace::restored(const Matrix& whitened) const
{
    return noise_std.matrix().asDiagonal() * whitened;
}

double Subspace::outside(const Vector& signature) const
{
    return std::max(0.0, 1 - algebra::inner(basis, whitened(signature).normalized()).squaredNorm());
}

double Subspace::error(const Vector& signature) const
{
    const Reals shares = algebra::inner(basis, whitened(signature)).normalized().cwiseAbs2();
    return (shares * (1 + snrs) / snrs.square()).sum() / snapshots;
}

void Subspace::shrink()
{
    snrs.conservativeResize(rank() - 1);
    basis.conservativeResize(Eigen::NoChange, snrs.size());
}

Subspace signal_subspace(const Matrix& covariance, const Reals& noise_std, double snapshots)
{
    const Index antennas = covariance.rows();
    const Eigen::VectorXd scale = noise_std.inverse();
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(scale.asDiagonal() * covariance *
                                                       scale.asDiagonal());
    Reals values = solver.eigenvalues().reverse();
    values = values.max(rounding * values[0]);
    // From the weakest up, or several equal signals would hide each other.
    Index rank = std::min(antennas - 1, static_cast<Index>(snapshots / 2));
    while (rank > 0 && !(values[rank - 1] > dynamic_range * values[0] &&
                         stands_out(values.tail(antennas - rank + 1),
                                    snapshots - static_cast<double>(rank - 1)))) {
        --rank;
    }
    const double noise = values.tail(antennas - rank).mean();
    return {noise_std, solver.eigenvectors().rightCols(rank).rowwise().reverse(),
            values.head(rank) / noise - 1, noise, snapshots};
}

double mismatch(const Vector& one, const Vector& other)
{
    return 1 - std::norm(one.dot(other)) / (one.squaredNorm() * other.squaredNorm());
}

double error_limit(double error, Index dimensions)
{
    constexpr double sigmas = 4;
    const auto count = static_cast<double>(dimensions);
    return error * count * power_limit(count, sigmas);
}

} // namespace gr::rrmimo::emitters
