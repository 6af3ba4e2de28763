#include "estimation/wideband/delay_basis.h"

namespace gr::rrmimo::wideband
{

/// Taps that nearly coincide span directions this weak, which single precision cannot hold.
constexpr double least_eigenvalue = 1e-9;

Matrix orthonormaliser(const Matrix& gram)
{
    const algebra::Eigenpairs span =
        algebra::outer_eigenpairs(algebra::low_rank_factor(gram, least_eigenvalue, gram.rows()));
    return span.vectors * span.values.rsqrt().matrix().asDiagonal();
}

DelayBasis::DelayBasis(const Taps& taps) : from_taps(orthonormaliser(taps.matched.gram))
{
    responses = algebra::inner(from_taps, taps.matched.gram);

    // Columns of zeros make the matrix wide, so that it has a whole set of eigenvectors.
    const Index count = taps.posterior.amplitudes.cols();
    Matrix channel = Matrix::Zero(responses.rows(), std::max(count, responses.rows()));
    algebra::multiply(responses, taps.posterior.amplitudes, channel.leftCols(count));
    const auto [energies, turn] = algebra::outer_eigenpairs(channel);
    powers = energies / count;
    responses = algebra::inner(turn, responses);
    from_taps = algebra::product(from_taps, turn);

    const Matrix projected = algebra::inner(from_taps, taps.matched.values);
    coefficients =
        projected.reshaped(size() * taps.matched.snapshots, taps.powers.cols()).transpose();
}

} // namespace gr::rrmimo::wideband
