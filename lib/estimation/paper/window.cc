#include "estimation/paper/window.h"
#include "estimation/paper/covariance.h"
#include "estimation/projector.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::rrmimo::paper
{
namespace
{

/// The least noise variance of an antenna, relative to the largest. It limits the weights to a
/// range of 1e4, so that no antenna is lost in the float rounding of another.
constexpr double least_variance_ratio = 1e-8;
/// The least noise variance, relative to the mean power: the square of about eight float epsilons.
/// It gives even a noiseless channel a finite rank.
constexpr double least_noise_var = 1e-12;
/// A separate run of DFT columns must save this many times noise_var / snapshots. With one
/// snapshot, a column of noise alone does so with a probability of exp(-6) = 0.25%.
constexpr double run_penalty_factor = 4;

/// Fills the window from `given`, and returns the mean power that it divided by.
template <class Complex>
double fill(Window& window, std::span<const Complex> given)
{
    const double used = static_cast<double>(
        std::count_if(window.weights.begin(), window.weights.end(), [](float w) { return w > 0; }));
    double power = 0;
    for (std::size_t at = 0; at < given.size(); at += window.antennas) {
        for (std::size_t i = 0; i < window.antennas; ++i) {
            power += std::norm(cf64(given[at + i]) * static_cast<double>(window.weights[i]));
        }
    }
    power /= used;
    require(power > 0, "the covariance is zero on all usable antennas");
    const double scale = 1 / std::sqrt(power);
    window.values.resize(given.size());
    for (std::size_t at = 0; at < given.size(); at += window.antennas) {
        for (std::size_t i = 0; i < window.antennas; ++i) {
            window.values[at + i] = cf32(cf64(given[at + i]) * (scale * window.weights[i]));
        }
    }
    return power;
}

} // namespace

std::vector<float> whitening(const Observation& observation, std::size_t antennas,
                             double ignored_ratio)
{
    std::vector<float> weights(antennas);
    std::vector<double> variances;
    for (std::size_t i = 0; i < antennas; ++i) {
        weights[i] = observation.noise.uses(i) ? 1 : 0;
        if (observation.noise.uses(i) && observation.noise.known()) {
            variances.push_back(observation.noise.variance[i]);
        }
    }
    std::sort(variances.begin(), variances.end());
    if (variances.empty() || variances.back() <= ignored_ratio * variances.front()) {
        return weights;
    }
    const double least = least_variance_ratio * variances.back();
    double precision = 0;
    for (const double variance : variances) {
        precision += 1 / std::max(variance, least) / static_cast<double>(variances.size());
    }
    for (std::size_t i = 0; i < antennas; ++i) {
        const double variance = std::max<double>(observation.noise.variance[i], least);
        weights[i] *= static_cast<float>(1 / std::sqrt(variance * precision));
    }
    return weights;
}

Window::Window(const Observation& observation, const EstimatorOptions& options,
               std::vector<float> antenna_weights)
    : antennas(antenna_weights.size()), weights(std::move(antenna_weights))
{
    double power = 0;
    if (options.covariance.empty()) {
        snapshots = observation.z.size() / antennas;
        power = fill(*this, observation.z) / static_cast<double>(snapshots);
    } else {
        power = fill<cf64>(*this, factor_covariance(options.covariance, antennas));
    }
    double used = 0;
    for (std::size_t i = 0; i < observation.noise.variance.size(); ++i) {
        noise_var += static_cast<double>(observation.noise.variance[i]) * weights[i] * weights[i];
        used += weights[i] > 0 ? 1 : 0;
    }
    noise_var = used > 0 ? std::max(noise_var / used / power, least_noise_var) : 0;
    noise_floor = snapshots > 0 ? noise_var : 0;
}

std::vector<const cf32*> Window::vectors() const
{
    return split_rows(values.data(), values.size() / antennas, antennas);
}

SupportRule Window::rule(const EstimatorOptions& options, SupportShape shape) const
{
    const double penalty =
        snapshots > 0 ? run_penalty_factor * noise_var / static_cast<double>(snapshots) : 0;
    return {shape, options.rank, options.eta, noise_var, penalty};
}

double Window::typical_eigenvalue() const
{
    const auto all = vectors();
    std::vector<cf32> products;
    if (all.size() > antennas) {
        products = sum_of_outer_products(all, antennas);
    } else {
        products.resize(all.size() * all.size());
        simd::correlate(all, all, antennas, products.data());
    }
    const auto energy = [](const std::vector<cf32>& entries) {
        return std::accumulate(entries.begin(), entries.end(), 0.0,
                               [](double sum, cf32 entry) { return sum + std::norm(entry); });
    };
    return energy(products) / energy(values);
}

std::vector<double> Window::spectrum(Rows columns, std::span<const cf32> steering) const
{
    // Vectors per batch, so that a batch stays in the cache. It affects only the speed.
    constexpr std::size_t batch = 32;
    std::vector<cf32> align(antennas);
    std::transform(steering.begin(), steering.end(), align.begin(),
                   [](cf32 value) { return std::conj(value); });
    std::vector<cf32> aligned;
    std::vector<cf32> coefficients;
    std::vector<double> energy(columns.size(), -noise_floor);
    for (std::size_t at = 0; at < values.size(); at += batch * antennas) {
        aligned.resize(std::min(batch * antennas, values.size() - at));
        const std::size_t count = aligned.size() / antennas;
        coefficients.resize(count * columns.size());
        modulate(align, std::span(values).subspan(at, aligned.size()), aligned);
        simd::correlate(columns, split_rows<const cf32>(aligned.data(), count, antennas), antennas,
                        coefficients.data());
        for (std::size_t k = 0; k < columns.size(); ++k) {
            for (std::size_t n = 0; n < count; ++n) {
                energy[k] += std::norm(cf64(coefficients[k * count + n]));
            }
        }
    }
    return energy;
}

Model aligning_model(std::span<const cf32> steering, std::span<const float> weights)
{
    Model model;
    for (std::size_t i = 0; i < steering.size(); ++i) {
        model.align.push_back(std::conj(steering[i]) * weights[i]);
        model.restore.push_back(weights[i] > 0 ? steering[i] / weights[i] : cf32{});
    }
    return model;
}

} // namespace gr::rrmimo::paper
