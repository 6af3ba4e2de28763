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

/// Clusters this close to the spectrum's log-likelihood leave it nothing to add.
constexpr double least_shortfall = 3;

Candidate candidate(std::string name, Matrix filter, const Matrix& z, double count, double fitting)
{
    Matrix removed = z - algebra::product(filter, z);
    const double divergence = count * filter.trace().real() + fitting;
    return {std::move(name), std::move(filter), std::move(removed), divergence};
}

/// The flat clusters come first: with their few parameters, they are right unless shown wrong.
/// `z` holds the snapshots to judge on. The spectrum's divergence still lacks that of its fitting,
/// unless the user moves.
std::vector<Candidate> candidates(const Sample& sample, const Spectrum& spectrum,
                                  const ClusterFit& fit, const Matrix& z, ModelUse use)
{
    const Aperture& aperture = sample.aperture;
    const Matrix identity = Matrix::Identity(z.rows(), z.rows());
    const Candidate least_squares{"ls", identity, Matrix::Zero(z.rows(), z.cols()),
                                  sample.count * z.rows()};
    // Picking the best of several favours whichever was lucky, the more so on one snapshot.
    const double luck = sample.count == 1 ? 0.75 : 0;
    std::vector<Candidate> all;
    all.push_back(candidate("clusters", cluster_filter(aperture, fit.draws), z, sample.count,
                            fit.clusters.size() + luck));
    if (fit.shortfall > least_shortfall) {
        all.push_back(
            candidate("spectrum", identity - spectrum.precision.matrix, z, sample.count, luck));
    }
    bool learn = use != ModelUse::window && sample.count >= 3;
    if (use == ModelUse::hold_moving) {
        if (all.size() > 1) {
            all[1].divergence += fitting_divergence(sample, spectrum);
        }
        // The user will soon leave a learned subspace, so that is only the last resort.
        const auto gains = [&](const Candidate& other) {
            return risk(other) < 0.85 * risk(least_squares);
        };
        learn = learn && std::none_of(all.begin(), all.end(), gains);
        all[0].filter = cluster_filter(aperture, {with_room_to_move(fit.clusters)});
        if (all.size() > 1) {
            all[1].filter =
                identity -
                precision(aperture, aperture.smooth(spectrum.powers, 1.5), spectrum.floor).matrix;
        }
    }
    if (use == ModelUse::window) {
        all.push_back(learned_for_window(sample));
    } else if (learn) {
        all.push_back(learned_to_hold(sample, z));
    }
    all.push_back(least_squares);
    return all;
}

/// By how many standard deviations the others must beat the clusters. One snapshot, or a very
/// small array, shows too little of a wrong cluster to give it much benefit of the doubt.
double caution(const Sample& sample)
{
    return sample.count == 1 ? 0.0 : std::min(1.7, 0.3 * sample.z.rows());
}

} // namespace

Model choose_auto(const Geometry& geometry, const Observation& observation,
                  const EstimatorOptions& options)
{
    const auto floor =
        observation.noise.known() ? std::nullopt : find_noise_floor(geometry, observation);
    Model model = least_squares_model(geometry, observation);
    Findings& findings = model.findings;
    if (floor && floor->certain) {
        findings.noise_var = floor->variance;
    }
    const Sample sample = make_sample(geometry, observation, floor ? floor->variance : unknown);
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
    // Fitting only adds to the spectrum's risk, and takes a second fit to measure: a spectrum that
    // has no weight even so is spared it.
    if (options.use != ModelUse::hold_moving && all[1].name == "spectrum" &&
        mixture_weights(all, caution(sample))[1] > 0) {
        all[1].divergence += fitting_divergence(sample, spectrum);
    }
    const Mix mixed = mix(all, caution(sample));
    if (mixed.name != "ls" && mixed.filter.allFinite()) {
        findings.model = mixed.name;
        set_filter(geometry, sample, mixed.filter, model);
    }
    return model;
}

} // namespace gr::rrmimo
