#include "estimation/wideband/candidates.h"
#include "core/algebra/orthonormal.h"
#include "core/statistics.h"
#include "estimation/auto/mixture.h"

namespace gr::rrmimo::wideband
{
namespace
{

/// The other candidates must beat the first by this many standard deviations of the estimated
/// risk. Empirical: the wideband table.
constexpr double risk_margin = 0.5;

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
/// geometry.
Candidate learned_candidate(const Taps& taps, const DelayBasis& basis, bool hold)
{
    const Matrix& coefficients = basis.coefficients;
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
        powers = improve(powers, infer(matched, powers).support, snapshots, neighbours);
    }
    Candidate candidate =
        beam_candidate("learned", turn.columns(), infer(matched, powers), basis, snapshots);
    // Each pair of eigenvectors has a rotation, which counts as far as their gains differ, and by
    // half otherwise, because the taps differ between them.
    const Reals gains = 1 - count / pairs.values.head(rank);
    for (Index k = 0; k < rank; ++k) {
        candidate.fitted_freedom += (beams - rank) * gains[k] +
                                    (gains[k] - gains.tail(rank - k)).sum() + (rank - k - 1) / 2.0;
    }
    return candidate;
}

/// A Wiener filter's error is its degrees of freedom if its powers are right. The prior lifts weak
/// powers, and this share of that error comes true. Empirical, as are the two numbers below: the
/// wideband table's predicted error.
constexpr double realised_share = 0.8;

/// The energy per snapshot of echoes too weak to be found. A channel that has parts near the noise
/// has more just below it, up to about what two or three taps hold at the threshold of detection.
double unseen_energy(const Support& support, Index snapshots)
{
    constexpr double per_weak_part = 3, most = 30;
    const double weak = (support.expected * (1 - support.expected)).sum();
    return std::min(per_weak_part * weak, most) / std::sqrt(snapshots);
}

/// The squared error of one snapshot.
double predicted_error(const Taps& taps, const automatic::Candidate& candidate)
{
    const Index snapshots = taps.matched.snapshots;
    if (candidate.name == "rays") {
        // The estimated risk is too noisy to use alone, but shows what the rays surely miss.
        const auto values = static_cast<double>(candidate.residual.size());
        const double shown = automatic::risk(candidate) - values - std::sqrt(values);
        return std::max(candidate.divergence, shown) / snapshots;
    }
    // Each delay is half a complex degree of freedom.
    return realised_share * (candidate.divergence + taps.size() / 2.0) / snapshots +
           unseen_energy(taps.posterior.support, snapshots);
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

Mixture choose_filters(const Band& band, const Taps& taps, const Beams& beams,
                       const DelayBasis& basis, const Rays& rays, bool hold)
{
    const Index snapshots = taps.matched.snapshots;
    const Matrix& coefficients = basis.coefficients;
    std::vector<Candidate> candidates;
    candidates.push_back(joint_candidate(taps, beams, basis));
    if (!candidates[0].filter) {
        candidates[0] = beam_candidate("beams", Matrix(), taps.posterior, basis, snapshots);
    }
    candidates.push_back(delay_candidate(basis, coefficients.rows()));
    candidates.push_back(learned_candidate(taps, basis, hold));
    candidates.push_back(ray_candidate(band, taps, basis, rays));
    // Later snapshots of a cluster have other rays, and too few snapshots cannot show that.
    if (hold && snapshots <= 2 * std::ssize(rays.rays)) {
        candidates.pop_back();
    }
    std::erase_if(candidates, [](const Candidate& candidate) { return !candidate.filter; });

    std::vector<automatic::Candidate> risks;
    risks.reserve(candidates.size());
    for (const Candidate& candidate : candidates) {
        risks.push_back({candidate.name, Matrix(),
                         residual_of(*candidate.filter, coefficients, basis.size()),
                         snapshots * candidate.freedom + candidate.fitted_freedom});
    }
    const Reals weights = automatic::mixture_weights(risks, risk_margin);
    Mixture mixture{automatic::mixture_name(risks, weights), {}, 0};
    for (std::size_t k = 0; k < candidates.size(); ++k) {
        if (weights[k] > 0) {
            mixture.filters.emplace_back(weights[k], std::move(candidates[k].filter));
            mixture.error += weights[k] * predicted_error(taps, risks[k]);
        }
    }
    return mixture;
}

} // namespace gr::rrmimo::wideband
