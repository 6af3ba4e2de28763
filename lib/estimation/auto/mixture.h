// Weighs candidate filters against each other by Stein's unbiased estimate of their error.
#pragma once

#include "angles/aperture.h"

#include <string>

namespace gr::rrmimo::automatic
{

using namespace angles;

/// In unit noise, a candidate's squared error is about |removed|^2 + 2 divergence - z.size().
struct Candidate {
    std::string name;
    Matrix filter;     ///< Hermitian, with eigenvalues from 0 to 1
    Matrix removed;    ///< the snapshots less their estimate
    double divergence; ///< how much of the noise the estimate follows, in complex dimensions
};

/// That error, less what all candidates share.
double risk(const Candidate& candidate);

struct Mix {
    std::string name; ///< of its candidates, joined by "+", the weightiest first
    Matrix filter;
};

/// The weights of least error, which sum to 1. The estimates of error are noisy, so the others
/// must beat the first candidate by `caution` standard deviations.
Reals mixture_weights(const std::vector<Candidate>& candidates, double caution);

/// The mean with those weights.
Mix mix(const std::vector<Candidate>& candidates, double caution);

} // namespace gr::rrmimo::automatic
