// What every estimator produces: h_hat = W Q diag(g) Q^H W^H z.
#pragma once

#include "angles/angles.h"

namespace gr::rrmimo
{

/// What was found while a model was chosen. What is not known is NaN.
struct Findings : Directions {
    std::string model;              ///< which kind of model was chosen: "ls", "dct", ...
    double alignment_deg = unknown; ///< the angle of W, where the model aligns
    /// The elevation of W, where the model aligns and the array is upright.
    double alignment_elevation_deg = unknown;
    int rank = 0;             ///< weights above 0.5
    int iterations = 0;       ///< of the search that chose the model, where it iterates
    std::vector<int> support; ///< kept columns of a fixed basis; else empty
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
