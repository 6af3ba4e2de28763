// Several point sources, told apart even where a cluster fit takes them for one.
#pragma once

#include "angles/angle_estimate.h"

#include <optional>

namespace gr::rrmimo::angles
{

struct Emitters {
    AngleEstimate estimate; ///< a cluster of no width for each
    double explained;       ///< their share of the power above the noise
    bool coherent; ///< some are echoes of the others, or there are too few snapshots to say
    bool certain;  ///< if not, they fit only a little better than clusters do
    bool mismatch; ///< they are too far from plane waves for the stated geometry
};

/// Whether there are `rank` components above the noise, as that many independent emitters give.
bool has_rank(const Sample& sample, Index rank);

/// The energy in the strongest components, one per ray, that `rays` fitted rays with this
/// `residual` leave beyond what noise does.
double misfit(const Sample& sample, Index rays, double residual);

/// Two to four plane waves, if they describe the sample better than the clusters of `fit` do.
std::optional<Emitters> resolve_emitters(const Sample& sample, const Spectrum& spectrum,
                                         const ClusterFit& fit);

} // namespace gr::rrmimo::angles
