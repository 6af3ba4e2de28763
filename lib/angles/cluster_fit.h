// Finds the flat clusters that explain a sample best.
#pragma once

#include "angles/clusters.h"
#include "angles/spectrum.h"

namespace gr::rrmimo::angles
{

struct ClusterFit {
    Clusters clusters; ///< strongest first; never empty
    double log_likelihood;
    double shortfall; ///< of that, against the spectrum's
    bool plausible;   ///< the shortfall is no more than flat clusters would show
    /// Evenly weighted draws from the posterior distribution of `clusters`.
    std::vector<Clusters> draws;
};

/// The gain in log-likelihood that a cluster needs, to be more than a chance peak of the noise.
double cluster_price(const Aperture& aperture);

/// Maximum likelihood, starting from the lobes of `spectrum`.
ClusterFit fit_clusters(const Sample& sample, const Spectrum& spectrum);

} // namespace gr::rrmimo::angles
