// The empirical numbers here set the tables "Channel error" and "Held models" in docs/accuracy.md.
// A cost in dB is that of their worst case.
#include "estimation/auto/auto.h"
#include "angles/directions.h"
#include "angles/noise_floor.h"
#include "angles/upright/directions.h"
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

/// What the candidates need of the fitted clusters, on an array of any shape.
struct ClusterModel {
    /// The filter, as fitted or widened by as much as a user moves before the tracker notices.
    std::function<Matrix(bool widened)> filter;
    double divergence; ///< of the fitting
    double shortfall;  ///< see ClusterFit
};

/// Empirical: the least and the relative growth of a half-width that is widened.
constexpr double min_growth = 0.7 * rad_per_deg, growth = 0.5;

/// This and upright_clusters() also describe the directions, unless `findings` is null.
ClusterModel level_clusters(const Sample& sample, const Spectrum& spectrum, Findings* findings)
{
    const ClusterFit fit = fit_clusters(sample, spectrum);
    if (findings) {
        describe_directions(sample, spectrum, fit, *findings);
    }
    const auto filter = [&sample, fit](bool widened) {
        if (!widened) {
            return cluster_filter(sample.aperture, fit.draws);
        }
        Clusters clusters = fit.clusters;
        for (Cluster& cluster : clusters) {
            cluster.half_width += std::max(min_growth, growth * cluster.half_width);
        }
        return cluster_filter(sample.aperture, {clusters});
    };
    return {filter, static_cast<double>(fit.clusters.size()), fit.shortfall};
}

ClusterModel upright_clusters(const Sample& sample, const Spectrum& spectrum, Findings* findings)
{
    // In complex dimensions: a ray has two angles and a power.
    constexpr double divergence_per_ray = 1.5;

    const PatchFit fit = fit_patches(sample);
    if (findings) {
        describe_directions(sample, spectrum, fit, *findings);
    }
    const auto filter = [&sample, fitted = fit.patches](bool widened) {
        Patches patches = fitted;
        for (Patch& patch : widened ? std::span(patches) : std::span<Patch>()) {
            patch.moments *= (1 + growth) * (1 + growth);
            patch.moments.diagonal().array() += min_growth * min_growth / 3;
        }
        return patch_filter(*sample.aperture.upright(), patches);
    };
    return {filter, divergence_per_ray * static_cast<double>(fit.rays.size()),
            log_likelihood(sample, spectrum.precision) - fit.log_likelihood};
}

/// Widens the filters of the clusters and the spectrum. Their risks stay those of the fitted ones.
void widen(const Sample& sample, const Spectrum& spectrum, const ClusterModel& fit,
           std::vector<Candidate>& all)
{
    constexpr double cells = 1.5; // over which the spectrum is smoothed; empirical

    all[0].filter = fit.filter(true);
    if (all.size() > 1) {
        const Reals powers = sample.aperture.smooth(spectrum.powers, cells);
        all[1].filter.setIdentity() -= precision(sample.aperture, powers, spectrum.floor).matrix;
    }
}

/// The clusters come first: with their few parameters, they are preferred unless shown wrong.
/// `z` holds the snapshots on which risks are estimated. The spectrum's divergence still lacks that
/// of its fitting, unless the user moves.
std::vector<Candidate> candidates(const Sample& sample, const Spectrum& spectrum,
                                  const ClusterModel& fit, const Matrix& z, ModelUse use)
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
    all.push_back(candidate("clusters", fit.filter(false), z, sample.count, fit.divergence + bias));
    if (fit.shortfall > min_shortfall) {
        const double fitting =
            use == ModelUse::hold_moving ? fitting_divergence(sample, spectrum) : 0;
        all.push_back(candidate("spectrum", identity - spectrum.precision.matrix, z, sample.count,
                                bias + fitting));
    }
    bool learn = sample.count >= folds;
    if (use == ModelUse::hold_moving) {
        learn &= std::min(risk(all[0]), risk(all.back())) >= useful_risk * risk(least_squares);
        widen(sample, spectrum, fit, all);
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
    const ClusterModel fit = (sample.aperture.upright() ? upright_clusters : level_clusters)(
        sample, spectrum, options.angles ? &findings : nullptr);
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
