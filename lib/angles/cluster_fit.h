// Fits uniform clusters to a sample by maximum likelihood.
#pragma once

#include "angles/clusters.h"
#include "angles/spectrum.h"

namespace gr::rrmimo::angles
{

struct ClusterFit {
    Clusters clusters; ///< strongest first; never empty
    double log_likelihood;
    double shortfall; ///< the spectrum's log-likelihood less that of the clusters
    bool plausible;   ///< the shortfall is no more than truly uniform clusters would show
    /// Evenly weighted draws from the posterior distribution of `clusters`.
    std::vector<Clusters> draws;
};

/// The model-order penalty: the log-likelihood that a cluster must add to beat a noise peak.
double order_penalty(const Aperture& aperture);

/// Coordinate ascent, starting from the lobes of `spectrum`.
ClusterFit fit_clusters(const Sample& sample, const Spectrum& spectrum);

} // namespace gr::rrmimo::angles
