// The empirical numbers here set the tables "Channel error" and "Held models" in docs/accuracy.md.
// A cost in dB is that of their worst case.
#include "estimation/auto/auto.h"
#include "angles/directions.h"
#include "angles/noise_floor.h"
#include "estimation/auto/factors.h"
#include "estimation/auto/learned.h"

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

using namespace automatic;

/// `fitting` is the divergence that comes from fitting the filter to the same snapshots.
Candidate candidate(std::string name, Matrix filter, const Matrix& z, double count, double fitting)
{
    Matrix residual = z - algebra::product(filter, z);
    const double divergence = count * filter.trace().real() + fitting;
    return {std::move(name), std::move(filter), std::move(residual), divergence};
}

/// Widens the filters of the clusters and the spectrum by as much as a user moves before the
/// tracker notices. Their risks stay those of the fitted filters.
void widen(const Sample& sample, const Spectrum& spectrum, Clusters clusters,
           std::vector<Candidate>& all)
{
    // Empirical: the least and the relative growth of a half-width, and the cells over which the
    // spectrum is smoothed.
    constexpr double min_growth = 0.7 * rad_per_deg, growth = 0.5, cells = 1.5;

    for (Cluster& cluster : clusters) {
        cluster.half_width += std::max(min_growth, growth * cluster.half_width);
    }
    all[0].filter = cluster_filter(sample.aperture, {clusters});
    if (all.size() > 1) {
        const Reals powers = sample.aperture.smooth(spectrum.powers, cells);
        all[1].filter.setIdentity() -= precision(sample.aperture, powers, spectrum.floor).matrix;
    }
}

/// The clusters come first: with their few parameters, they are preferred unless shown wrong.
/// `z` holds the snapshots on which risks are estimated. The spectrum's divergence still lacks that
/// of its fitting, unless the user moves.
std::vector<Candidate> candidates(const Sample& sample, const Spectrum& spectrum,
                                  const ClusterFit& fit, const Matrix& z, ModelUse use)
{
    // Empirical. The spectrum is a candidate only if its log-likelihood exceeds the clusters' by
    // `min_shortfall`. The lowest of several estimated risks is biased low, most of all on one
    // snapshot, where `selection_bias` is added to the divergence. Each is worth up to 0.2 dB.
    constexpr double min_shortfall = 3, selection_bias = 0.75;
    // A moving user soon leaves a learned subspace, so that is a candidate only if no other has
    // under this share of the risk of least squares. Empirical: worth over 1 dB in slow fading.
    constexpr double useful_risk = 0.85;

    const Matrix identity = Matrix::Identity(z.rows(), z.rows());
    const Candidate least_squares{"ls", identity, Matrix::Zero(z.rows(), z.cols()),
                                  sample.count * z.rows()};
    const double bias = sample.count == 1 ? selection_bias : 0;
    std::vector<Candidate> all;
    all.push_back(candidate("clusters", cluster_filter(sample.aperture, fit.draws), z, sample.count,
                            fit.clusters.size() + bias));
    if (fit.shortfall > min_shortfall) {
        const double fitting =
            use == ModelUse::hold_moving ? fitting_divergence(sample, spectrum) : 0;
        all.push_back(candidate("spectrum", identity - spectrum.precision.matrix, z, sample.count,
                                bias + fitting));
    }
    bool learn = sample.count >= folds;
    if (use == ModelUse::hold_moving) {
        learn &= std::min(risk(all[0]), risk(all.back())) >= useful_risk * risk(least_squares);
        widen(sample, spectrum, fit.clusters, all);
    }
    if (use == ModelUse::window) {
        all.push_back(learned_for_window(sample));
    } else if (learn) {
        all.push_back(learned_to_hold(sample, z));
    }
    all.push_back(least_squares);
    return all;
}

/// By how many standard deviations the other candidates must beat the clusters.
double margin(const Sample& sample)
{
    // Empirical. One snapshot or a very small array reveals too little of a wrong cluster, so the
    // margin is smaller there. The full margin would cost 0.7 dB and 0.3 dB in those cases.
    constexpr double sigmas = 1.7, sigmas_per_antenna = 0.3;
    return sample.count == 1 ? 0.0 : std::min(sigmas, sigmas_per_antenna * sample.z.rows());
}

} // namespace

Model choose_auto(const Geometry& geometry, const Observation& observation,
                  const EstimatorOptions& options)
{
    const NoiseFloor floor = find_noise_floor(geometry, observation);
    Model model = least_squares_model(
        geometry,
        floor.certain ? Observation{{}, {floor.variances, observation.noise.states}} : observation);
    Findings& findings = model.findings;
    const Sample sample = make_sample(geometry, observation, floor.variances);
    const Spectrum spectrum = fit_spectrum(sample.aperture, sample.z, sample.count);
    const ClusterFit fit = fit_clusters(sample, spectrum);
    if (options.angles) {
        describe_directions(sample, spectrum, fit, findings);
    }
    if (std::isnan(findings.noise_var)) {
        findings.warnings.push_back(unknown_noise_warning());
        return model;
    }
    if (sample.noiseless) {
        return model;
    }

    Matrix z = sample.z;
    if (options.use != ModelUse::window) {
        z = sample.noise_std.inverse().matrix().asDiagonal() *
            snapshot_matrix(geometry, observation, sample.used, 0,
                            snapshot_count(geometry, observation));
    }
    auto all = candidates(sample, spectrum, fit, z, options.use);
    // The divergence of fitting is worth up to 4.7 dB, but takes a second fit to measure. It only
    // adds to the spectrum's risk, so it is skipped if the spectrum has no weight without it.
    if (options.use != ModelUse::hold_moving && all[1].name == "spectrum" &&
        mixture_weights(all, margin(sample))[1] > 0) {
        all[1].divergence += fitting_divergence(sample, spectrum);
    }
    const Mix mixed = mix(all, margin(sample));
    if (mixed.name != "ls" && mixed.filter.allFinite()) {
        findings.model = mixed.name;
        set_filter(geometry, sample, mixed.filter, model);
    }
    return model;
}

} // namespace gr::rrmimo
