#include "estimation/wideband/candidates.h"
#include "core/algebra/orthonormal.h"
#include "core/statistics.h"
#include "estimation/auto/mixture.h"

#include <Eigen/Eigenvalues>

namespace gr::rrmimo::wideband
{
namespace
{

/// Taps that nearly coincide span directions this weak, which single precision cannot hold.
constexpr double least_eigenvalue = 1e-9;
/// The other candidates must beat the first by this many standard deviations of the estimated
/// risk. Empirical: the wideband table.
constexpr double risk_margin = 0;

Candidate beam_candidate(std::string name, const Matrix& turn, const Posterior& posterior,
                         const DelayBasis& basis, Index snapshots)
{
    const Matrix adjoint = basis.responses.adjoint();
    std::vector<Matrix> roots;
    roots.reserve(posterior.roots.size());
    for (const Matrix& root : posterior.roots) {
        roots.push_back(algebra::product(root, adjoint));
    }
    return {std::move(name), std::make_unique<BeamFilter>(turn, roots),
            posterior.support.expected.sum(), fitted_freedom(posterior.support, snapshots)};
}

/// The Wiener filter for a channel that is white over the antennas. Unlike the taps' powers, the
/// basis has learned how the taps are correlated, as they are by a radio's own filters.
Candidate delay_candidate(const DelayBasis& basis, Index beams)
{
    const Reals gains = basis.powers / (1 + basis.powers);
    // Each pair of vectors has a rotation, which counts as far as their gains differ.
    double fitted = 0;
    for (Index k = 0; k < gains.size(); ++k) {
        fitted += (gains[k] - gains.tail(gains.size() - k)).sum() + gains[k] * (1 - gains[k]);
    }
    return {"delays", std::make_unique<DelayFilter>(gains), beams * gains.sum(), fitted};
}

/// Beams along the eigenvectors of the snapshots' strong delay coefficients, which need no
/// geometry. `coefficients` has a row per beam, and the basis's columns for each snapshot in turn.
Candidate learned_candidate(const Taps& taps, const DelayBasis& basis, const Matrix& coefficients,
                            bool hold)
{
    // The powers start from the coefficients' own, and so need few steps.
    constexpr int steps = 3;
    const Index beams = coefficients.rows();
    const Index snapshots = taps.matched.snapshots;
    const Index strong = std::max<Index>(1, (basis.powers > 1).count());
    const Index count = strong * snapshots;
    Matrix samples(beams, count);
    for (Index t = 0; t < snapshots; ++t) {
        samples.middleCols(t * strong, strong) =
            coefficients.middleCols(t * basis.powers.size(), strong);
    }
    const algebra::Eigenpairs pairs = algebra::outer_eigenpairs(samples);
    const Index rank = (pairs.values > noise_edge(beams, count)).count();
    // A subspace that takes up most of its samples is not that of later ones.
    if (rank == 0 || (hold && 2 * rank > count)) {
        return {};
    }
    algebra::Orthonormal<cf64> turn(beams, beams);
    for (Index k = 0; k < rank + beams && !turn.full(); ++k) {
        turn.add(k < rank ? Vector(pairs.vectors.col(k)) : Vector::Unit(beams, k - rank));
    }
    const auto turned = [&](const Matrix& values) -> Matrix {
        return algebra::product(values.reshaped(values.size() / beams, beams),
                                turn.columns().conjugate());
    };
    const Matched matched{taps.matched.gram,
                          turned(taps.matched.values).reshaped(taps.size(), beams * snapshots),
                          snapshots};
    const Spectra squares = turned(taps.posterior.amplitudes).cwiseAbs2();
    const Reals least = taps.powers.rowwise().minCoeff();
    Spectra powers(taps.size(), beams);
    for (Index beam = 0; beam < beams; ++beam) {
        powers.col(beam) =
            squares.col(beam).reshaped(taps.size(), snapshots).rowwise().mean() + least;
    }
    const Neighbours neighbours = chain(beams);
    for (int step = 0; step < steps; ++step) {
        powers = improve(powers, infer(matched, powers).support, snapshots, neighbours, 1.5);
    }
    Candidate candidate =
        beam_candidate("learned", turn.columns(), infer(matched, powers), basis, snapshots);
    // Each pair of eigenvectors has a rotation, which counts as far as their gains differ.
    const Reals gains = 1 - count / pairs.values.head(rank);
    for (Index k = 0; k < rank; ++k) {
        candidate.fitted_freedom += (beams - rank) * gains[k] +
                                    (gains[k] - gains.tail(rank - k)).sum() + 0.5 * (rank - k - 1);
    }
    return candidate;
}

Matrix residual_of(TapFilter& filter, const Matrix& coefficients, Index size)
{
    Matrix residual = coefficients;
    Singles out(coefficients.rows(), size);
    for (Index first = 0; first < coefficients.cols(); first += size) {
        filter.apply(coefficients.middleCols(first, size).cast<cf32>(), out);
        residual.middleCols(first, size) -= out.cast<cf64>();
    }
    return residual;
}

} // namespace

DelayBasis::DelayBasis(const Taps& taps)
{
    const algebra::Eigenpairs span = algebra::outer_eigenpairs(
        algebra::low_rank_factor(taps.matched.gram, least_eigenvalue, taps.size()));
    const Eigen::VectorXd lengths = span.values.sqrt();
    responses = lengths.asDiagonal() * span.vectors.adjoint();
    const Matrix channel = algebra::product(responses, taps.posterior.amplitudes);
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(algebra::outer(channel));
    const Matrix turn = solver.eigenvectors().rowwise().reverse();
    powers = solver.eigenvalues().reverse().array().max(0) / channel.cols();
    responses = algebra::inner(turn, responses);
    from_taps = algebra::product(span.vectors * lengths.cwiseInverse().asDiagonal(), turn);
}

Mixture choose_filters(const Taps& taps, const Beams& beams, const DelayBasis& basis, bool hold)
{
    const Index snapshots = taps.matched.snapshots;
    const Index size = basis.powers.size();
    const Matrix projected = algebra::inner(basis.from_taps, taps.matched.values);
    Matrix coefficients(beams.basis.cols(), size * snapshots);
    for (Index t = 0; t < snapshots; ++t) {
        coefficients.middleCols(t * size, size) = snapshot_of(projected, snapshots, t);
    }

    std::vector<Candidate> candidates;
    candidates.push_back(joint_candidate(taps, beams, basis));
    if (!candidates[0].filter) {
        candidates[0] = beam_candidate("beams", Matrix(), taps.posterior, basis, snapshots);
    }
    candidates.push_back(delay_candidate(basis, coefficients.rows()));
    candidates.push_back(learned_candidate(taps, basis, coefficients, hold));
    std::erase_if(candidates, [](const Candidate& candidate) { return !candidate.filter; });

    std::vector<automatic::Candidate> risks;
    risks.reserve(candidates.size());
    for (const Candidate& candidate : candidates) {
        risks.push_back({candidate.name, Matrix(),
                         residual_of(*candidate.filter, coefficients, size),
                         snapshots * candidate.freedom + candidate.fitted_freedom});
    }
    const Reals weights = automatic::mixture_weights(risks, risk_margin);
    // Each delay is half a complex degree of freedom.
    Mixture mixture{automatic::mixture_name(risks, weights), {}, taps.size() / 2.0 / snapshots};
    for (std::size_t k = 0; k < candidates.size(); ++k) {
        if (weights[k] > 0) {
            mixture.filters.emplace_back(weights[k], std::move(candidates[k].filter));
            mixture.error += weights[k] * risks[k].divergence / snapshots;
        }
    }
    return mixture;
}

} // namespace gr::rrmimo::wideband
