#include "estimation/auto/mixture.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::automatic
{

Reals mixture_weights(const std::vector<Candidate>& candidates, double margin)
{
    // A smaller weight gains no accuracy, and would add a name to the model and may raise its rank.
    // The rounds are ample for four candidates.
    constexpr double min_weight = 0.03, rounds = 50;

    // With d the squared distances between the estimates, a mix w has the risk w.risks - w.d.w / 2.
    // It is minimised over the simplex by moving weight between pairs.
    const auto count = static_cast<Index>(candidates.size());
    Eigen::MatrixXd distances(count, count);
    Reals risks(count);
    for (Index a = 0; a < count; ++a) {
        for (Index b = 0; b <= a; ++b) {
            distances(a, b) = distances(b, a) =
                (candidates[a].residual - candidates[b].residual).squaredNorm();
        }
        risks[a] = risk(candidates[a]) + margin * std::sqrt(2 * distances(a, 0));
    }
    Index best = 0;
    risks.minCoeff(&best);
    Reals weights = Reals::Zero(count);
    weights[best] = 1;
    for (int round = 0; round < rounds; ++round) {
        for (Index a = 0; a < count; ++a) {
            for (Index b = 0; b < a; ++b) {
                const double slope = risks[a] - risks[b] -
                                     (distances.col(a) - distances.col(b)).dot(weights.matrix());
                const double move =
                    std::clamp(-slope / (2 * distances(a, b) + 1e-12), -weights[a], weights[b]);
                weights[a] += move;
                weights[b] -= move;
            }
        }
    }
    weights = (weights < min_weight).select(0.0, weights);
    return weights / weights.sum();
}

double risk(const Candidate& candidate)
{
    return candidate.residual.squaredNorm() + 2 * candidate.divergence;
}

std::string mixture_name(const std::vector<Candidate>& candidates, const Reals& weights)
{
    std::vector<Index> order(candidates.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater{}, [&](Index k) { return weights[k]; });
    std::string name;
    for (const Index k : order) {
        if (weights[k] > 0) {
            name += (name.empty() ? "" : "+") + candidates[k].name;
        }
    }
    return name;
}

Mix mix(const std::vector<Candidate>& candidates, double margin)
{
    const Reals weights = mixture_weights(candidates, margin);
    Mix mixed{mixture_name(candidates, weights),
              Matrix::Zero(candidates[0].filter.rows(), candidates[0].filter.cols())};
    for (Index k = 0; k < weights.size(); ++k) {
        if (weights[k] > 0) {
            mixed.filter += weights[k] * candidates[k].filter;
        }
    }
    return mixed;
}

} // namespace gr::rrmimo::automatic
