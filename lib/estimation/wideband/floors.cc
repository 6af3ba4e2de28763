#include "estimation/wideband/floors.h"
#include "core/statistics.h"

#include <algorithm>

namespace gr::rrmimo::wideband
{
namespace
{

/// One beam in 4000 is this far above the noise by chance.
constexpr double floor_sigmas = 3.5;
/// A smaller spread of the antennas' noise, as a standard deviation over the mean, costs under
/// 0.1 dB, which is not worth a second fit.
constexpr double harmless_spread = 0.15;

} // namespace

Floors measure_floors(const Reals& energies, const Reals& counts, double noise_var)
{
    const Reals measured = energies / counts;
    const Reals limits = counts.unaryExpr([](double n) { return power_limit(n, floor_sigmas); });
    Reals sorted = measured;
    std::sort(sorted.begin(), sorted.end());
    // From the lower quartile, the mean of the beams that are not above it settles in a few rounds.
    double common = sorted[sorted.size() / 4];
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
    const Reals shrunk = (logs * std::max(0.0, 1 - by_chance / variance)).exp();
    return shrunk / shrunk.mean();
}

} // namespace gr::rrmimo::wideband
