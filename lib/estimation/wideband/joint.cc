// Independent beams cannot describe a narrow cluster, which leaks into all of them alike. So each
// tap gets a spectrum over plane waves, and the filter solves for all taps and waves together.
#include "estimation/wideband/candidates.h"

namespace gr::rrmimo::wideband
{
namespace
{

/// The system's size is limited to this, at which it takes as long as the rest of the choice.
/// Beyond it the channel is so rich that independent beams lose little.
constexpr Index max_columns = 640;
/// A tap's covariance is cut off where less than this is left in any beam, in units of the noise.
/// The prior lifts weak powers, so this lowers the error as well as the cost. Empirical, as are the
/// spectra's steps and their gain: the wideband table.
constexpr double least_column_power = 0.5;
constexpr int spectrum_steps = 3;
constexpr double spectrum_gain = 1.5;

/// Spreads each beam's power over the waves in it, by geometric interpolation.
Spectra first_spectra(const Spectra& powers, const Matrix& waves)
{
    const Eigen::MatrixXd overlaps = waves.cwiseAbs2();
    // The third power keeps a wave's main lobe, and drops its sidelobes.
    Eigen::MatrixXd weights = overlaps.array().cube();
    weights.array().rowwise() /= weights.colwise().sum().array();
    const Eigen::RowVectorXd density = overlaps.rowwise().sum().transpose() * overlaps;
    return (powers.log().matrix() * weights).array().exp().rowwise() / density.array();
}

Matrix covariance(const Matrix& adjoint_waves, const Reals& powers)
{
    return algebra::gram(powers.sqrt().matrix().asDiagonal() * adjoint_waves);
}

/// Fits each tap's spectrum to what the other taps leave of the snapshots. That is its amplitudes
/// in a noise which is higher in the beams where taps beside it are strong.
Spectra fit_spectra(const Taps& taps, const Beams& beams, const Matrix& waves)
{
    const Posterior& posterior = taps.posterior;
    const Index snapshots = taps.matched.snapshots;
    const Matrix adjoint = waves.adjoint();
    const Spectra noise = (1 / posterior.precisions - taps.powers).max(1);
    Spectra powers =
        first_spectra(taps.powers.rowwise() * taps.floors.levels.transpose(), beams.waves);
    Support support{powers, powers};
    Matrix columns(waves.rows(), waves.cols() + snapshots);
    columns.leftCols(waves.cols()) = waves;
    for (int step = 0; step < spectrum_steps; ++step) {
        for (Index tap = 0; tap < taps.size(); ++tap) {
            const Eigen::VectorXd variances = 1 / posterior.precisions.row(tap);
            columns.rightCols(snapshots) =
                variances.asDiagonal() *
                posterior.scores.row(tap).reshaped(snapshots, waves.rows()).transpose();
            Matrix total = covariance(adjoint, powers.row(tap));
            total.diagonal() += noise.row(tap).matrix();
            const Matrix whitened = algebra::whiten(total, columns).matrix;
            const Matrix responses = whitened.leftCols(waves.cols());
            support.expected.row(tap) = responses.colwise().squaredNorm();
            support.found.row(tap) =
                algebra::inner(whitened.rightCols(snapshots), responses).colwise().squaredNorm();
        }
        support.found *= powers / snapshots;
        support.expected *= powers;
        powers = improve(powers, support, snapshots, beams.wave_neighbours, spectrum_gain);
    }
    return powers;
}

} // namespace

Candidate joint_candidate(const Taps& taps, const Beams& beams, const DelayBasis& basis)
{
    // Without their leakage the spectra need about half as many columns as they have in the beams.
    if (beams.waves.cols() == 0 || (taps.powers > least_column_power).count() > 2 * max_columns) {
        return {};
    }
    const Matrix waves = taps.floors.levels.rsqrt().matrix().asDiagonal() * beams.waves;
    const Spectra powers = fit_spectra(taps, beams, waves);
    const Matrix adjoint = waves.adjoint();
    std::vector<Matrix> factors;
    std::vector<Index> owners;
    for (Index tap = 0; tap < taps.size(); ++tap) {
        factors.push_back(algebra::low_rank_factor(covariance(adjoint, powers.row(tap)),
                                                   least_column_power, waves.rows()));
        owners.insert(owners.end(), factors.back().cols(), tap);
    }
    const Index size = std::ssize(owners);
    if (size == 0 || size > max_columns) {
        return {};
    }
    Matrix columns(waves.rows(), size);
    Index first = 0;
    for (const Matrix& factor : factors) {
        columns.middleCols(first, factor.cols()) = factor;
        first += factor.cols();
    }
    Matrix system = algebra::gram(columns);
    system.array() *= taps.matched.gram(owners, owners).array();
    system.diagonal().array() += 1;
    const auto [root, log_det] = algebra::inverse_factor(system);
    if (!std::isfinite(log_det)) {
        return {};
    }
    return {"spectrum", std::make_unique<JointFilter>(basis.responses, factors, root),
            size - root.squaredNorm(),
            fitted_freedom(taps.posterior.support, taps.matched.snapshots)};
}

} // namespace gr::rrmimo::wideband
