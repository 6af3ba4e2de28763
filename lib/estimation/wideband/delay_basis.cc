#include "estimation/wideband/delay_basis.h"

namespace gr::rrmimo::wideband
{

/// Taps that nearly coincide span directions this weak, which single precision cannot hold.
constexpr double least_eigenvalue = 1e-9;

DelayBasis::DelayBasis(const Taps& taps)
{
    const algebra::Eigenpairs span = algebra::outer_eigenpairs(
        algebra::low_rank_factor(taps.matched.gram, least_eigenvalue, taps.size()));
    const Eigen::VectorXd lengths = span.values.sqrt();
    responses = lengths.asDiagonal() * span.vectors.adjoint();

    // Columns of zeros make the matrix wide, so that it has a whole set of eigenvectors.
    const Index count = taps.posterior.amplitudes.cols();
    Matrix channel = Matrix::Zero(lengths.size(), std::max(count, lengths.size()));
    algebra::multiply(responses, taps.posterior.amplitudes, channel.leftCols(count));
    const auto [energies, turn] = algebra::outer_eigenpairs(channel);
    powers = energies / count;
    responses = algebra::inner(turn, responses);
    from_taps = algebra::product(span.vectors * lengths.cwiseInverse().asDiagonal(), turn);

    const Matrix projected = algebra::inner(from_taps, taps.matched.values);
    coefficients =
        projected.reshaped(size() * taps.matched.snapshots, taps.powers.cols()).transpose();
}

} // namespace gr::rrmimo::wideband
