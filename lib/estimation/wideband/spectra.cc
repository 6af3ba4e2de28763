#include "estimation/wideband/spectra.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::wideband
{
namespace
{

/// The penalty's weight, in snapshots: between a power and all its neighbours together, and
/// between it and the taps' mean spectrum. Empirical: the wideband table.
constexpr double neighbour_weight = 2, shared_weight = 0.1;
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
                const Neighbours& neighbours, double gain)
{
    Spectra up = snapshots * support.found;
    Spectra down = snapshots * support.expected;
    const Reals totals = powers.rowwise().sum();
    const Reals shape = (powers.colwise() / totals).colwise().mean().transpose();
    Reals share(powers.rows());
    for (Index k = 0; k < powers.cols(); ++k) {
        const auto pull = [&](const auto& other, double weight) {
            share = powers.col(k) / (powers.col(k) + other);
            up.col(k) += weight * (1 - share);
            down.col(k) += weight * share;
        };
        for (const Index neighbour : neighbours[k]) {
            pull(powers.col(neighbour), neighbour_weight / neighbours[k].size());
        }
        pull(totals * shape[k], shared_weight);
    }
    const Spectra ratio = up / down;
    return powers * (gain == 1 ? ratio : Spectra((gain * ratio.log()).exp())) + least_power;
}

double fitted_freedom(const Support& support, Index snapshots)
{
    // A Wiener gain g has the slope g (1 - g) in log p. The snapshots' share in log p is their
    // information, n g^2, over that and the penalty's curvature, of which the neighbours' own
    // movement takes a part.
    const double curvature = (neighbour_weight + shared_weight) * 0.125;
    const Spectra information = snapshots * support.expected.square();
    return ((1 - support.expected) * information / (information + curvature)).sum();
}

} // namespace gr::rrmimo::wideband
