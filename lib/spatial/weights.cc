#include "spatial/weights.h"

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

/// Relative loading that outweighs the rounding of the single-precision Gram matrix.
constexpr double rounding = 1e-6;
constexpr double max_noise_rise = 1e3;

} // namespace

Combiner combiner_named(const std::string& name)
{
    require(name == "mmse" || name == "zf" || name == "mrc",
            "combiner must be one of mmse, zf, mrc; not '" + name + "'");
    return name == "mmse" ? Combiner::mmse : name == "zf" ? Combiner::zf : Combiner::mrc;
}

WeightSolver::WeightSolver(std::size_t antennas, std::size_t users)
    : matched_(users, antennas), weights_(users, antennas), gram_(users * users),
      mix_(users * users), inverse_(users * users)
{
}

void WeightSolver::invert(std::size_t users, double loading)
{
    std::copy_n(gram_.begin(), users * users, inverse_.begin());
    for (std::size_t k = 0; k < users; ++k) {
        const double own = gram_[k * (users + 1)].real();
        inverse_[k * (users + 1)] = own + std::max({loading, rounding * own, 1e-30});
    }
    invert_positive_definite(inverse_.data(), users);
}

// W = (H^H N^-1 H + loading I)^-1 H^H N^-1, with a loading of 1 for MMSE and 0 for zero-forcing.
Rows WeightSolver::solve(Combiner combiner, Rows channels, std::span<const float> inverse_noise_var)
{
    const std::size_t users = channels.size();
    const std::size_t antennas = matched_.length();
    for (std::size_t k = 0; k < users; ++k) {
        cf32* matched = matched_[k].data();
        for (std::size_t m = 0; m < antennas; ++m) {
            matched[m] = channels[k][m] * inverse_noise_var[m];
        }
    }
    // All of this is the conjugate of the formula, which the last step undoes.
    simd::correlate(matched_.first(users), channels, antennas, gram_.data());

    bool separable = combiner == Combiner::zf;
    if (separable) {
        invert(users, 0);
        for (std::size_t i = 0; i < users * users; i += users + 1) {
            separable = separable && inverse_[i].real() * gram_[i].real() < max_noise_rise;
        }
    }
    if (combiner == Combiner::mrc) {
        for (std::size_t i = 0; i < users * users; ++i) {
            inverse_[i] = i % (users + 1) == 0 ? 1 : 0;
        }
    } else if (!separable) {
        invert(users, 1);
    }

    for (std::size_t k = 0; k < users; ++k) {
        double gain = 0;
        for (std::size_t j = 0; j < users; ++j) {
            gain += (inverse_[k * users + j] * cf64(gram_[j * users + k])).real();
        }
        for (std::size_t j = 0; j < users; ++j) {
            mix_[k * users + j] = cf32(inverse_[k * users + j] * (gain > 0 ? 1 / gain : 0));
        }
    }
    simd::combine(mix_.data(), matched_.first(users), weights_.first(users), antennas);
    for (std::size_t k = 0; k < users; ++k) {
        for (cf32& weight : weights_[k]) {
            weight = std::conj(weight);
        }
    }
    return weights_.first(users);
}

} // namespace gr::rrmimo
