#include "spatial/weights.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::rrmimo
{
namespace
{

/// Relative loading that outweighs the rounding of the single-precision Gram matrix.
constexpr double rounding = 1e-6;
/// 30 dB: zero-forcing that raises the noise by more leaves no usable symbols.
constexpr double max_noise_rise = 1e3;
/// 30 dB: so high that MMSE is nearly zero-forcing, which needs no noise variance.
constexpr double assumed_snr = 1e3;

double assumed_noise(const ChannelGrid& grid, std::span<const int> users)
{
    double weakest = HUGE_VAL;
    for (const int user : users) {
        const auto z = grid.user(user).z;
        const double power = energy(z.data(), z.size()) / static_cast<double>(z.size());
        weakest = power > 0 ? std::min(weakest, power) : weakest;
    }
    return weakest / assumed_snr;
}

} // namespace

Combiner combiner_named(const std::string& name)
{
    require(name == "mmse" || name == "zf" || name == "mrc",
            "combiner must be one of mmse, zf, mrc; not '" + name + "'");
    return name == "mmse" ? Combiner::mmse : name == "zf" ? Combiner::zf : Combiner::mrc;
}

double passed_power(std::span<const cf32> weights, std::span<const cf32> rows)
{
    double power = 0;
    for (std::size_t at = 0; at < rows.size(); at += weights.size()) {
        power += std::norm(std::inner_product(weights.begin(), weights.end(), &rows[at], cf32{}));
    }
    return power;
}

WeightSolver::WeightSolver(std::size_t antennas, std::size_t sources, std::size_t subcarriers)
    : subcarriers_(subcarriers), matched_(sources, antennas),
      weights_(sources, subcarriers * antennas), outputs_(sources), inverse_noise_(antennas),
      sinr_(sources * subcarriers), gram_(sources * sources), mix_(gram_.size()),
      inverse_(gram_.size())
{
    channels_.reserve(sources);
}

void WeightSolver::set_noise(const ChannelGrid& grid, std::span<const int> users)
{
    const Noise& noise = grid.noise;
    const double assumed = noise.known() ? 0 : assumed_noise(grid, users);
    float errors = 0;
    for (const int user : users) {
        errors += grid.error_var.empty() ? 0 : std::fmax(grid.error_var[user], 0.0F);
    }
    for (std::size_t m = 0; m < grid.antennas; ++m) {
        const auto variance =
            static_cast<float>(noise.known() ? noise.per_symbol(noise.variance[m]) : assumed);
        inverse_noise_[m] = noise.uses(m) && variance > 0 ? 1 / (variance + errors) : 0;
    }
}

void WeightSolver::invert(std::size_t users, double loading, double interferer_loading)
{
    const std::size_t count = channels_.size();
    std::copy_n(gram_.begin(), count * count, inverse_.begin());
    for (std::size_t k = 0; k < count; ++k) {
        const double own = gram_[k * (count + 1)].real();
        inverse_[k * (count + 1)] =
            own + std::max({k < users ? loading : interferer_loading, rounding * own, 1e-30});
    }
    invert_positive_definite(inverse_.data(), count);
}

// W = (H^H N^-1 H + D)^-1 H^H N^-1, with N the diagonal noise. D is 1 for a user under MMSE, and 0
// under zero-forcing. By Woodbury's identity, an interferer in the covariance is one more column
// of H, whose entry in D is the inverse of its power.
void WeightSolver::solve_subcarrier(Combiner combiner, std::size_t users, float pilot_gain)
{
    const std::size_t count = channels_.size();
    const std::size_t antennas = matched_.length();
    for (std::size_t k = 0; k < count; ++k) {
        std::transform(channels_[k], channels_[k] + antennas, inverse_noise_.begin(),
                       matched_[k].begin(), std::multiplies());
    }
    // All of this is the conjugate of the formula, which solve() undoes.
    simd::correlate(matched_.first(count), channels_, antennas, gram_.data());

    bool separable = combiner == Combiner::zf;
    if (separable) {
        invert(users, 0, 1 / pilot_gain);
        for (std::size_t i = 0; i < users * count; i += count + 1) {
            separable = separable && inverse_[i].real() * gram_[i].real() < max_noise_rise;
        }
    }
    if (combiner == Combiner::mrc) {
        for (std::size_t i = 0; i < count * count; ++i) {
            inverse_[i] = i % (count + 1) == 0 ? 1 : 0;
        }
    } else if (!separable) {
        invert(users, 1, 1 / pilot_gain);
    }

    for (std::size_t k = 0; k < users; ++k) {
        double gain = 0;
        for (std::size_t j = 0; j < count; ++j) {
            gain += (inverse_[k * count + j] * cf64(gram_[j * count + k])).real();
        }
        for (std::size_t j = 0; j < count; ++j) {
            mix_[k * count + j] = cf32(inverse_[k * count + j] * (gain > 0 ? 1 / gain : 0));
        }
    }
}

float WeightSolver::predict_sinr(std::size_t user, std::size_t users, float pilot_gain) const
{
    const std::size_t count = channels_.size();
    const cf32* mix = &mix_[user * count];
    float disturbance = 0;
    for (std::size_t j = 0; j < count; ++j) {
        cf32 response = 0;
        for (std::size_t i = 0; i < count; ++i) {
            response += mix[i] * gram_[i * count + j];
        }
        const float power = j == user ? 0 : j < users ? 1 : pilot_gain;
        disturbance += (response * std::conj(mix[j])).real() + power * std::norm(response);
    }
    return disturbance > 0 ? 1 / disturbance : 0;
}

Rows WeightSolver::solve(Combiner combiner, const ChannelGrid& grid, std::span<const int> users)
{
    const Interference& interference = grid.noise.interference;
    const std::size_t most_rows = interference.values.empty() ? 0 : interference.most_rows;
    require(users.size() + most_rows <= outputs_.size() && grid.antennas == matched_.length() &&
                grid.antennas * grid.subcarriers() == weights_.length(),
            "the grid does not fit the combiner");
    set_noise(grid, users);
    for (std::size_t subcarrier = 0; subcarrier < subcarriers_; ++subcarrier) {
        const std::size_t at = subcarrier * grid.antennas;
        channels_.clear();
        for (std::size_t k = 0; k < users.size(); ++k) {
            channels_.push_back(&grid.user(users[k]).z[at]);
            outputs_[k] = &weights_[k][at];
        }
        const auto rows = interference.at(subcarrier);
        for (std::size_t row = 0; row < rows.size(); row += grid.antennas) {
            channels_.push_back(&rows[row]);
        }
        solve_subcarrier(combiner, users.size(), grid.noise.pilot_gain);
        simd::combine(mix_.data(), matched_.first(channels_.size()),
                      std::span(outputs_).first(users.size()), grid.antennas);
        for (std::size_t k = 0; subcarriers_ > 1 && k < users.size(); ++k) {
            sinr_[k * subcarriers_ + subcarrier] =
                predict_sinr(k, users.size(), grid.noise.pilot_gain);
        }
    }
    for (std::size_t k = 0; k < users.size(); ++k) {
        for (cf32& weight : weights_[k]) {
            weight = std::conj(weight);
        }
    }
    return weights_.first(users.size());
}

} // namespace gr::rrmimo
