// Weighs candidate filters against each other by Stein's unbiased risk estimate (SURE).
#pragma once

#include "angles/aperture.h"

#include <string>

namespace gr::rrmimo::automatic
{

using namespace angles;

/// In unit noise, a candidate's squared error is about |residual|^2 + 2 divergence - z.size().
struct Candidate {
    std::string name;
    Matrix filter;     ///< Hermitian, with eigenvalues from 0 to 1
    Matrix residual;   ///< the snapshots less their estimate
    double divergence; ///< the estimate's effective degrees of freedom, in complex dimensions
};

/// That error, without the constant that all candidates share.
double risk(const Candidate& candidate);

struct Mix {
    std::string name;
    Matrix filter;
};

/// The weights of least risk, which sum to 1. The estimated risks are noisy, so the others
/// must beat the first candidate by `margin` standard deviations.
Reals mixture_weights(const std::vector<Candidate>& candidates, double margin);

/// The names of the candidates that have weight, joined by "+", in order of weight.
std::string mixture_name(const std::vector<Candidate>& candidates, const Reals& weights);

/// The mean with those weights.
Mix mix(const std::vector<Candidate>& candidates, double margin);

} // namespace gr::rrmimo::automatic
