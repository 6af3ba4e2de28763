// Estimators in the channel's own basis: the truncated KLT, and MMSE.
#include "core/algebra/algebra.h"
#include "core/algebra/orthonormal.h"
#include "estimation/paper/methods.h"
#include "estimation/paper/window.h"

namespace gr::rrmimo::paper
{
namespace
{

using algebra::Index;

/// Wiener gains below this end the basis. Empirical: dropping a column with gain g adds an error
/// of only about g^2 times the noise variance.
constexpr double least_gain = 1e-4;
/// An eigenvalue below this share of the largest counts as zero. It is the square of about eight
/// float epsilons, because the window holds floats.
constexpr double zero_eigenvalue = 1e-12;

/// Gavish and Donoho's optimal hard threshold, as a bound on (eigenvalue - noise_var) / noise_var:
/// above it, keeping a sample eigenvector lowers the error. Such a vector has fitted some noise,
/// so the bound is above 1. It falls to 1 as the number of snapshots grows.
double hard_threshold(double antennas, double snapshots)
{
    const double ratio = std::min(antennas, snapshots) / std::max(antennas, snapshots);
    const double threshold =
        2 * (ratio + 1) + 8 * ratio / (ratio + 1 + std::sqrt(ratio * ratio + 14 * ratio + 1));
    return threshold * std::max(antennas, snapshots) / snapshots - 1;
}

std::vector<float> wiener_gains(const std::vector<double>& spectrum, double noise_var)
{
    std::vector<float> gains;
    for (const double energy : spectrum) {
        const double gain = std::max(energy, 0.0) / (std::max(energy, 0.0) + noise_var);
        if (gain < least_gain && !gains.empty()) {
            break;
        }
        gains.push_back(static_cast<float>(gain));
    }
    return gains;
}

/// The first `count` eigenvectors. Those of a zero eigenvalue are any that complete the rest.
std::vector<cf32> leading_vectors(const algebra::Eigenpairs& pairs, Index count,
                                  const std::vector<float>& weights)
{
    const Index antennas = pairs.vectors.rows();
    const Index known = (pairs.values > zero_eigenvalue * pairs.values[0]).count();
    if (count <= known) {
        return {pairs.vectors.data(), pairs.vectors.data() + antennas * count};
    }
    algebra::Orthonormal<cf64> columns(antennas, count);
    for (Index k = 0; k < known; ++k) {
        columns.add(pairs.vectors.col(k));
    }
    for (Index i = 0; i < antennas && !columns.full(); ++i) {
        columns.add(static_cast<double>(weights[i]) * algebra::Vector::Unit(antennas, i));
    }
    const cf64* first = columns.columns().data();
    return {first, first + antennas * columns.size()};
}

} // namespace

Model eigenvector_model(const Geometry& geometry, const Observation& observation,
                        const EstimatorOptions& options)
{
    const Index antennas = geometry.antennas();
    const Window window(observation, options, whitening(observation, antennas));
    const auto pairs = algebra::outer_eigenpairs(
        Eigen::Map<const Eigen::MatrixXcf>(window.values.data(), antennas,
                                           std::ssize(window.values) / antennas)
            .cast<cf64>());
    const Index used = std::count_if(window.weights.begin(), window.weights.end(),
                                     [](float weight) { return weight > 0; });
    std::vector<double> spectrum(used, -window.noise_floor);
    for (Index k = 0; k < std::min(used, pairs.values.size()); ++k) {
        spectrum[k] += pairs.values[k];
    }

    // Alignment would only rotate the eigenvectors, so there is none.
    Model model = aligning_model(std::vector<cf32>(antennas, 1), window.weights);
    if (options.method == "mmse") {
        model.gains = wiener_gains(spectrum, window.noise_var);
    } else {
        SupportRule rule = window.rule(options, SupportShape::prefix);
        if (window.snapshots > 0) {
            rule.noise_var *=
                hard_threshold(static_cast<double>(used), static_cast<double>(window.snapshots));
        }
        model.gains.assign(choose_support(spectrum, rule).size(), 1);
    }
    model.basis = leading_vectors(pairs, std::ssize(model.gains), window.weights);
    model.gains.resize(model.basis.size() / antennas);
    return model;
}

} // namespace gr::rrmimo::paper
