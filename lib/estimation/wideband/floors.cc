#include "estimation/wideband/floors.h"
#include "core/statistics.h"

#include <algorithm>

namespace gr::rrmimo::wideband
{
namespace
{

/// One beam in 4000 is this far above the noise by chance.
constexpr double floor_sigmas = 3.5;
/// A smaller spread of the noise, as a standard deviation over the mean, costs under
/// 0.1 dB, which is not worth a second fit.
constexpr double harmless_spread = 0.15;

} // namespace

Floors measure_floors(const Reals& energies, const Reals& counts, double noise_var)
{
    const Reals measured = energies / counts;
    const Reals limits = counts.unaryExpr([](double n) { return power_limit(n, floor_sigmas); });
    // From the lower quartile, the mean of the beams that are not above it settles in a few rounds.
    double common = quantile(measured, 0.25);
    Reals quiet;
    for (int round = 0; round < 4; ++round) {
        quiet = (measured <= common * limits).cast<double>();
        common = (quiet * energies).sum() / (quiet * counts).sum();
    }
    const double count = (quiet * counts).sum();
    if (common >= noise_var * power_limit(count, -floor_sigmas) &&
        common <= noise_var * power_limit(count, floor_sigmas)) {
        common = noise_var;
    }
    return {measured, (measured > common * limits).select(measured, common), common,
            2 * quiet.sum() >= quiet.size()};
}

std::vector<Index> outlying_pilots(const Series& residual)
{
    // Even one Gaussian value is this far above its median only once in a billion.
    constexpr double outlying = 30;
    const Reals energies = residual.values.cwiseAbs2().rowwise().sum().cast<double>();
    const double limit = outlying * quantile(energies, 0.5);
    std::vector<Index> rows;
    for (Index k = 0; k < energies.size(); ++k) {
        if (energies[k] > limit) {
            rows.push_back(k);
        }
    }
    return rows;
}

Reals uneven_noise(const Reals& energies, double count)
{
    const Reals relative = energies / energies.mean();
    const double spread = (relative - 1).square().mean();
    const double by_chance = 1 / count;
    const double limit = by_chance * power_limit(energies.size() / 2.0, floor_sigmas);
    if (!(spread > limit + harmless_spread * harmless_spread)) {
        return {};
    }
    // The logarithms are shrunk towards their mean by the share of their variance that is chance.
    const Reals logs = relative.max(1e-12).log();
    const double variance = (logs - logs.mean()).square().mean();
    return ((logs - logs.mean()) * std::max(0.0, 1 - by_chance / variance)).exp();
}

} // namespace gr::rrmimo::wideband
