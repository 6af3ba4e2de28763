#include "estimation/wideband/snapshots.h"
#include "core/statistics.h"
#include "estimation/wideband/delay_basis.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::wideband
{
namespace
{

/// The indices of the `count` largest values.
std::vector<Index> largest(const Reals& values, Index count)
{
    std::vector<Index> order(values.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater{}, [&](Index k) { return values[k]; });
    order.resize(std::min(count, values.size()));
    return order;
}

struct Lag {
    double bins;
    double loss; ///< the share of the peak's height that no lag surely loses
};

/// The peak of a circular correlation, within half the range on either side; or no lag, if noise
/// could give such a peak in one of `snapshots`.
Lag best_lag(const DelayScan& scan, std::span<const cf32> correlation, Index snapshots)
{
    constexpr double noise_sigmas = 3;
    const Index half = scan.range() / 2;
    const auto at = [&](Index lag) -> double { return correlation[scan.wrap(lag)].real(); };
    Reals values(2 * half + 1);
    for (Index lag = -half; lag <= half; ++lag) {
        values[lag + half] = at(lag);
    }
    Index best = 0;
    const double height = values.maxCoeff(&best);
    best -= half;
    const double bend = 2 * height - at(best - 1) - at(best + 1);
    const double fraction = bend > 0 ? (at(best + 1) - at(best - 1)) / (2 * bend) : 0;
    // Most lags hold noise, whose standard deviation is 1.5 times its median deviation.
    const double base = quantile(values, 0.5);
    const double noise = 1.5 * quantile((values - base).abs(), 0.5);
    if (height - base < (std::sqrt(2 * std::log(values.size() * snapshots)) + 1) * noise) {
        return {0, 0};
    }
    return {best + std::clamp(fraction, -0.5, 0.5),
            (height - at(0) - noise_sigmas * noise) / (height - base)};
}

/// Whether the other mixes of the snapshots hold only noise at the taps' delays. Echoes that are
/// too weak to show in any one beam may show in all together.
bool holds_all(const Taps& taps, const Matrix& components)
{
    constexpr double sigmas = 3;
    const Matrix values = algebra::inner(orthonormaliser(taps.matched.gram), taps.matched.values);
    const Index snapshots = components.rows();
    double left = values.squaredNorm();
    for (Index first = 0; first < values.cols(); first += snapshots) {
        left -= algebra::product(values.middleCols(first, snapshots), components).squaredNorm();
    }
    const double count = values.size() * (1 - static_cast<double>(components.cols()) / snapshots);
    // Pooling must also save more than the echoes that this test could miss.
    const double limit = count * power_limit(count, sigmas);
    const double saved = snapshots * (taps.posterior.support.expected.sum() - components.cols());
    return left < limit && saved > 2 * (limit - count);
}

} // namespace

Reals rough_timing(DelayScan& scan, const Series& beams)
{
    // More beams add little but time.
    constexpr Index most_beams = 16;
    Reals offsets = Reals::Zero(beams.snapshots);
    if (beams.snapshots < 2) {
        return offsets;
    }
    const Reals energies = beams.energies();
    const std::vector<Index> strongest = largest(energies, most_beams);
    // Up to ten times the weakest beam's mean, which is about the noise, powers match better than
    // magnitudes do.
    const float knee =
        10 * std::max(energies.minCoeff(), 1e-6 * energies.mean()) / beams.channel(0).size();
    Fft forward(scan.size(), Fft::Direction::forward);
    Fft inverse(scan.size(), Fft::Direction::inverse);
    Eigen::ArrayXXcf spectra(scan.size(), strongest.size());
    Eigen::ArrayXXcf pattern = Eigen::ArrayXXcf::Zero(scan.size(), spectra.cols());
    const auto view = [](std::span<cf32> values) {
        return Eigen::ArrayXcf::Map(values.data(), std::ssize(values));
    };
    Reals losses = Reals::Zero(beams.snapshots);
    for (Index t = 0; t < beams.snapshots; ++t) {
        for (Index k = 0; k < spectra.cols(); ++k) {
            const Profile power = scan.power(beams.channel(strongest[k]).col(t));
            const Profile magnitudes = power * (power + knee).rsqrt();
            view(forward.input()) = (magnitudes - magnitudes.mean()).cast<cf32>();
            spectra.col(k) = view(forward.run());
        }
        if (t > 0) {
            view(inverse.input()) = (spectra * pattern.conjugate()).rowwise().sum();
            const Lag lag = best_lag(scan, inverse.run(), beams.snapshots);
            losses[t] = lag.loss;
            offsets[t] = lag.bins;
        }
        for (Index bin = 0; bin < scan.size(); ++bin) {
            const Index cycles = bin <= scan.size() / 2 ? bin : bin - scan.size();
            pattern.row(bin) += spectra.row(bin) * cf32(phasor(cycles * offsets[t] / scan.size()));
        }
    }
    // Fading alone seldom moves the peak so far that no lag loses a tenth of it, and hardly ever
    // two thirds.
    const bool clear = 4 * (losses > 0.1).count() >= losses.size() || (losses > 2.0 / 3).any();
    return clear ? Reals((offsets - offsets.mean()) * scan.step()) : Reals::Zero(offsets.size());
}

Matrix lasting_components(const Taps& taps)
{
    // The strongest amplitudes suffice to find the components. Beyond a few of those there is
    // little to gain.
    constexpr Index most_rows = 128, most_components = 8;
    const Index snapshots = taps.matched.snapshots;
    if (snapshots < 2 || taps.size() == 0) {
        return Matrix(snapshots, 0);
    }
    // A mix of noise alone has the mean energy `freedom` in these amplitudes.
    Index rows = 0;
    for (const Matrix& root : taps.posterior.roots) {
        rows += root.rows();
    }
    Matrix weighted(rows, snapshots);
    Index beam = 0;
    Index row = 0;
    for (const Matrix& root : taps.posterior.roots) {
        weighted.middleRows(row, root.rows()) =
            algebra::product(root, taps.matched.values.middleCols(beam++ * snapshots, snapshots));
        row += root.rows();
    }
    const double freedom = taps.posterior.support.expected.sum();
    const Matrix strong =
        weighted(largest(weighted.rowwise().squaredNorm(), most_rows), Eigen::all);
    const Matrix all = algebra::outer_eigenpairs(strong.adjoint()).vectors;
    const Matrix leading = all.leftCols(std::min({all.cols(), most_components, snapshots / 2}));
    const Reals energies = algebra::product(weighted, leading).colwise().squaredNorm();

    // A component is worth keeping if it holds more of the channel than of the noise.
    const double least = std::max(2 * freedom, noise_edge(freedom, snapshots) +
                                                   noise_edge_scale(freedom, snapshots));
    const Index count = (energies > least).count();
    const double others = (weighted.squaredNorm() - energies.head(count).sum()) /
                          static_cast<double>(snapshots - count);
    // The others must hold no more than noise does, after the powers have been fitted to it.
    constexpr double sigmas = 2;
    const double most = freedom * power_limit(freedom * (snapshots - count), sigmas) +
                        fitted_freedom(taps.posterior.support, snapshots) / snapshots;
    const Matrix lasting = leading.leftCols(count);
    return others < most && count > 0 && holds_all(taps, lasting) ? lasting : Matrix(snapshots, 0);
}

Reals coherent_timing(const Band& band, const Taps& taps, const Series& beams,
                      const Vector& component)
{
    // The channel that all snapshots share, weighted for the floors.
    Matrix amplitudes(taps.size(), beams.channels);
    for (Index beam = 0; beam < beams.channels; ++beam) {
        amplitudes.col(beam) =
            taps.posterior.amplitudes.middleCols(beam * beams.snapshots, beams.snapshots) *
            component / std::sqrt(taps.floors.levels[beam]);
    }
    const Singles shared = algebra::product(band.responses(taps.delays), amplitudes).cast<cf32>();
    Eigen::ArrayXXcf products = Eigen::ArrayXXcf::Zero(band.size(), beams.snapshots);
    for (Index beam = 0; beam < beams.channels; ++beam) {
        products += beams.channel(beam).array().colwise() * shared.col(beam).array().conjugate();
    }
    Reals offsets(beams.snapshots);
    for (Index t = 0; t < beams.snapshots; ++t) {
        offsets[t] = band.nearest_peak(products.col(t).cast<cf64>(), 0);
    }
    return offsets - offsets.mean();
}

} // namespace gr::rrmimo::wideband
