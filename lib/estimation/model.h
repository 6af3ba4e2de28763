// What every estimator produces: h_hat = W Q diag(g) Q^H W^H z.
#pragma once

#include "core/types.h"

#include <limits>
#include <string>
#include <vector>

namespace gr::rrmimo
{

inline constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

/// One cluster of rays, as found in the data.
struct ClusterEstimate {
    double aoa_deg = unknown;
    double spread_deg = unknown; ///< half-width of a uniform cluster of the same RMS width
    double power = unknown;      ///< share of the channel's power
};

/// What a choice found out beside the model. What is not known is NaN.
struct Findings {
    std::string model;              ///< which kind of model won: "ls", "dct", ...
    double aoa_deg = unknown;       ///< mean angle of the dominant cluster
    double spread_deg = unknown;    ///< of that cluster
    double aoa_std_deg = unknown;   ///< one standard deviation of aoa_deg
    double alignment_deg = unknown; ///< the angle of W, where the model aligns
    double fit_quality = unknown;   ///< 0 to 1: how well the data fits the stated geometry
    double noise_var = unknown;     ///< of z, as given or estimated; the mean of usable antennas
    int rank = 0;                   ///< weights above 0.5
    int iterations = 0;             ///< of the search that chose the model, where it iterates
    std::vector<int> support;       ///< kept columns of a fixed basis; else empty
    std::vector<ClusterEstimate> clusters; ///< strongest first
    std::vector<std::string> warnings;
};

/// A user's model. It applies as restore .* (Q diag(g) Q^H (align .* z)).
///
/// With equal noise on all antennas `restore` is the steering vector W and `align` its
/// conjugate. Otherwise they also whiten the noise and undo that; both are zero for an
/// antenna that is left out.
struct Model {
    std::vector<cf32> align;   ///< one value an antenna
    std::vector<cf32> restore; ///< one value an antenna
    std::vector<cf32> basis;   ///< Q, column after column; empty for least squares, Q = I
    std::vector<float> gains;  ///< g, one a column
    Findings findings;
};

} // namespace gr::rrmimo
