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
/// The prior lifts weak powers, so this lowers the error as well as the cost. Empirical: the
/// wideband table.
constexpr double least_column_power = 1;
/// A ray's leakage takes longer to remove where the waves lie in two dimensions.
constexpr std::size_t steps_per_neighbour = 2;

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
    // As real numbers, the scaling is vectorised.
    const Reals roots = powers.sqrt().transpose().replicate(2, 1).reshaped();
    Matrix scaled = adjoint_waves;
    Eigen::ArrayXXd::Map(reinterpret_cast<double*>(scaled.data()), roots.size(), scaled.cols())
        .colwise() *= roots;
    return algebra::gram(scaled);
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
    const std::size_t steps = steps_per_neighbour * beams.wave_neighbours[0].size();
    for (std::size_t step = 0; step < steps; ++step) {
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
        powers = improve(powers, support, snapshots, beams.wave_neighbours, true);
    }
    return powers;
}

/// `factors` has a matrix for each of `responses`.
Candidate solve(std::string name, const Matrix& responses, const std::vector<Matrix>& factors,
                double fitted)
{
    std::vector<Index> owners;
    for (Index tap = 0; tap < responses.cols(); ++tap) {
        owners.insert(owners.end(), factors[tap].cols(), tap);
    }
    const Index size = std::ssize(owners);
    if (size == 0 || size > max_columns) {
        return {};
    }
    Matrix columns(factors[0].rows(), size);
    Index first = 0;
    for (const Matrix& factor : factors) {
        columns.middleCols(first, factor.cols()) = factor;
        first += factor.cols();
    }
    Matrix system = algebra::gram(columns);
    system.array() *= algebra::gram(responses)(owners, owners).array();
    system.diagonal().array() += 1;
    const auto [root, log_det] = algebra::inverse_factor(system);
    if (!std::isfinite(log_det)) {
        return {};
    }
    return {std::move(name), std::make_unique<JointFilter>(responses, factors, root),
            size - root.squaredNorm(), fitted};
}

} // namespace

Candidate joint_candidate(const Taps& taps, const Beams& beams, const DelayBasis& basis)
{
    // Without their leakage the spectra seldom need under a third of the columns that they
    // have in the beams.
    if (beams.waves.cols() == 0 || (taps.powers > least_column_power).count() > 3 * max_columns) {
        return {};
    }
    const Matrix waves = taps.floors.levels.rsqrt().matrix().asDiagonal() * beams.waves;
    const Spectra powers = fit_spectra(taps, beams, waves);
    const Matrix adjoint = waves.adjoint();
    std::vector<Matrix> factors;
    factors.reserve(taps.size());
    for (Index tap = 0; tap < taps.size(); ++tap) {
        factors.push_back(algebra::low_rank_factor(covariance(adjoint, powers.row(tap)),
                                                   least_column_power, waves.rows()));
    }
    return solve("spectrum", basis.responses, factors,
                 fitted_freedom(taps.posterior.support, taps.matched.snapshots));
}

Candidate ray_candidate(const Band& band, const Taps& taps, const DelayBasis& basis,
                        const Rays& found)
{
    // A ray's delay and angles take up to three real degrees of freedom. The search for it takes
    // more, as far as noise could have made it. Empirical: the wideband table.
    const double parameters = 1.5, search = 60;
    if (!found.complete || found.rays.empty()) {
        return {};
    }
    Reals delays(found.rays.size());
    std::vector<Matrix> factors;
    double fitted = 0;
    for (const Ray& ray : found.rays) {
        delays[std::ssize(factors)] = ray.delay;
        const double power = ray.energy() / taps.matched.snapshots;
        factors.emplace_back(ray.in_beams.array() * (power / taps.floors.levels).sqrt());
        fitted += parameters + search * taps.floors.common / ray.energy();
    }
    const Matrix overlaps = algebra::inner(band.responses(taps.delays), band.responses(delays));
    return solve("rays", algebra::inner(basis.from_taps, overlaps), factors, fitted);
}

} // namespace gr::rrmimo::wideband
