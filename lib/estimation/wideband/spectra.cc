#include "estimation/wideband/spectra.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::wideband
{
namespace
{

/// The weight of the penalty between a power and all its neighbours together, in snapshots.
/// Empirical: the wideband table.
constexpr double penalty_weight = 0.8;
/// Keeps a power that nothing supports from reaching zero, where no step could move it.
constexpr double least_power = 1e-30;

} // namespace

Neighbours nearest(const Eigen::Matrix3Xd& places, Index count)
{
    count = std::min(count, places.cols() - 1);
    Neighbours all(places.cols());
    std::vector<Index> order(places.cols());
    for (Index k = 0; k < places.cols(); ++k) {
        Reals distances = (places.colwise() - places.col(k)).colwise().squaredNorm().transpose();
        distances[k] = -1;
        std::iota(order.begin(), order.end(), 0);
        std::ranges::partial_sort(order, order.begin() + count + 1, {},
                                  [&](Index i) { return std::pair(distances[i], i); });
        all[k].assign(order.begin() + 1, order.begin() + count + 1);
    }
    return all;
}

Neighbours chain(Index size)
{
    Neighbours all(size);
    for (Index k = 1; k < size; ++k) {
        all[k].push_back(k - 1);
        all[k - 1].push_back(k);
    }
    return all;
}

Spectra improve(const Spectra& powers, const Support& support, Index snapshots,
                const Neighbours& neighbours, bool overlap)
{
    // The ratio is raised to this power, which speeds up a step. Empirical: the wideband table.
    const double step_gain = overlap ? 2 : 1.5;
    // For a strong tap alone the plain ratio is the exact step, so a long one is hardly raised.
    constexpr double most_boost = 1.5;
    Spectra up = snapshots * support.found;
    Spectra down = snapshots * support.expected;
    Reals share(powers.rows());
    for (Index k = 0; k < powers.cols(); ++k) {
        const double weight = penalty_weight / neighbours[k].size();
        for (const Index neighbour : neighbours[k]) {
            share = powers.col(k) / (powers.col(k) + powers.col(neighbour));
            up.col(k) += weight * (1 - share);
            down.col(k) += weight * share;
        }
    }
    // Neighbours step at once, and would swap places for ever without this inertia.
    const double inertia = penalty_weight * (step_gain - 1) / 2;
    const Spectra ratio = (up + inertia) / (down + inertia);
    return powers * ratio *
               (overlap ? ratio : Spectra(ratio.sqrt().max(1 / most_boost).min(most_boost))) +
           least_power;
}

double fitted_freedom(const Support& support, Index snapshots)
{
    // A Wiener gain g has the slope g (1 - g) in log p. The snapshots' share in log p is their
    // information, n g^2, over that and the penalty's curvature.
    const double curvature = penalty_weight * 0.25;
    const Spectra information = snapshots * support.expected.square();
    return ((1 - support.expected) * information / (information + curvature)).sum();
}

} // namespace gr::rrmimo::wideband
