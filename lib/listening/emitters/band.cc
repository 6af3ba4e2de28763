#include "listening/emitters/band.h"
#include "angles/factor_analysis.h"
#include "core/statistics.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::emitters
{
namespace
{

/// A false-alarm rate of 1e-9 per test. An hour has about 1e7 tests, and the eigenvalues must
/// agree.
constexpr double coherence_sigmas = 6;
/// A short burst that fills the band counts as at least this many frames, or it would be missed.
constexpr double least_snapshots = 8;
/// Cells this far (90 dB) below the band's mean may hold only what the filter bank leaks.
constexpr double deepest = 1e-9;

/// The sum of the squared coherences of all pairs, over its limit for noise (Nagao's test).
double coherence(const Eigen::Ref<const Matrix>& covariance, double snapshots)
{
    const Index antennas = covariance.rows();
    double sum = 0;
    for (Index j = 0; j < antennas; ++j) {
        double row = 0;
        for (Index i = j + 1; i < antennas; ++i) {
            row += std::norm(covariance(i, j)) / covariance(i, i).real();
        }
        sum += row / covariance(j, j).real();
    }
    const double pairs = static_cast<double>(antennas * (antennas - 1)) / 2;
    return std::isfinite(sum) ? sum * snapshots / (pairs * power_limit(pairs, coherence_sigmas))
                              : 0;
}

} // namespace

Band::Band(const CrossSpectra& spectra, std::vector<int> used)
    : spectra_(&spectra), used_(std::move(used)),
      bin_snapshots_(std::max(least_snapshots, spectra.even_frames())),
      cells_(antennas() * antennas(), cells()), powers_(cells()), snapshots_(cells()),
      coherence_(cells())
{
    count_snapshots();
    // A few cells at a time, so that the rows' lines and the matrices both stay in the cache.
    constexpr Index tile = 8;
    for (Index first = 0; first < cells(); first += tile) {
        std::array<double, tile> scales{};
        for (Index c = 0; c < tile; ++c) {
            scales[c] = 1 / (frames() * live_bins(first + c));
        }
        for (Index i = 0; i < antennas(); ++i) {
            for (Index j = 0; j <= i; ++j) {
                const cf32* row = spectra.sums[CrossSpectra::pair(used_[i], used_[j])].data();
                for (Index c = first; c < first + tile; ++c) {
                    cf32 sum = 0;
                    for (Index bin = c * cell_bins; bin < (c + 1) * cell_bins; ++bin) {
                        sum += at_dc(bin) ? cf32{} : row[bin];
                    }
                    const cf64 mean = cf64(sum) * scales[c - first];
                    cells_(j + i * antennas(), c) = std::conj(mean);
                    cells_(i + j * antennas(), c) = mean;
                }
            }
        }
        for (Index c = first; c < first + tile; ++c) {
            coherence_[c] = coherence(cell(c), snapshots(c));
        }
    }
    measure_noise();
}

double Band::live_bins(Index cell) const
{
    double count = 0;
    for (Index bin = cell * cell_bins; bin < (cell + 1) * cell_bins; ++bin) {
        count += at_dc(bin) ? 0 : 1;
    }
    return count;
}

Matrix Band::bin(Index index) const
{
    Matrix covariance(antennas(), antennas());
    for (Index i = 0; i < antennas(); ++i) {
        for (Index j = 0; j <= i; ++j) {
            const cf64 sum = spectra_->sums[CrossSpectra::pair(used_[i], used_[j])][index];
            covariance(j, i) = std::conj(sum) / frames();
            covariance(i, j) = sum / frames();
        }
    }
    return covariance;
}

Matrix Band::covariance(Span cells) const
{
    Matrix sum = Matrix::Zero(antennas(), antennas());
    double count = 0;
    for (Index c = cells.first; c < cells.end; ++c) {
        sum += live_bins(c) * cell(c);
        count += live_bins(c);
    }
    return sum / count;
}

// Bins of unequal power count for fewer. At a filter's edge, noise would otherwise look coherent.
void Band::count_snapshots()
{
    Reals levels = Reals::Zero(bins());
    for (const int m : used_) {
        const cf32* row = spectra_->sums[CrossSpectra::pair(m, m)].data();
        levels += Eigen::Map<const Eigen::ArrayXcf>(row, bins()).real().cast<double>();
    }
    levels = levels.max(std::numeric_limits<float>::min());
    levels.segment<3>(bins() / 2 - 1) = 0;
    for (Index c = 0; c < cells(); ++c) {
        const auto own = levels.segment<cell_bins>(c * cell_bins);
        const double even = std::pow(own.sum(), 2) / own.square().sum();
        snapshots_[c] = bin_snapshots_ * std::max(1.0, even / Spectrometer::bins_per_snapshot);
        powers_[c] = own.sum() / (frames() * live_bins(c) * static_cast<double>(antennas()));
    }
    silence_ = deepest * powers_.mean();
}

double Band::snapshots(Span cells, const Reals& floor) const
{
    double sum = 0, variance = 0;
    for (Index c = cells.first; c < cells.end; ++c) {
        const double weight = live_bins(c) * floor[c];
        sum += weight;
        variance += weight * weight / snapshots_[c];
    }
    return sum * sum / variance;
}

Eigen::ArrayXXd Band::beam_powers(const Matrix& weights, Span bins) const
{
    std::vector<const cf32*> rows;
    Eigen::MatrixXcf terms(antennas() * (antennas() + 1) / 2, weights.cols());
    for (Index i = 0; i < antennas(); ++i) {
        for (Index j = 0; j <= i; ++j) {
            terms.row(std::ssize(rows)) =
                (weights.row(i).conjugate().cwiseProduct(weights.row(j)) * (i == j ? 1 : 2))
                    .cast<cf32>();
            rows.push_back(&spectra_->sums[CrossSpectra::pair(used_[i], used_[j])][bins.first]);
        }
    }
    Eigen::ArrayXXcf sums(bins.size(), weights.cols());
    std::vector<cf32*> columns(weights.cols());
    for (Index k = 0; k < weights.cols(); ++k) {
        columns[k] = sums.col(k).data();
    }
    simd::combine(terms.data(), rows, columns, bins.size());
    return sums.real().cast<double>() / frames();
}

bool Band::coherent(Span cells) const
{
    if (silent(cells.first) || silent(cells.end - 1)) {
        return false;
    }
    return (cells.size() == 1 ? coherence_[cells.first]
                              : coherence(covariance(cells), snapshots(cells, powers_))) > 1;
}

Subspace Band::subspace(Span cells, const Reals& floor) const
{
    const double middle = static_cast<double>(cells.first + cells.end - 1) / 2;
    return signal_subspace(covariance(cells), noise_std(middle), snapshots(cells, floor));
}

// Only the ratios between the antennas are needed, and they change slowly with frequency.
void Band::measure_noise()
{
    constexpr Index stretches = 8;
    constexpr double min_quiet_cells = 4; // which give each ratio to 4% from 50 frames

    for (Index stretch = 0; stretch < stretches; ++stretch) {
        Ratios sum{0, Reals::Zero(antennas())};
        double count = 0;
        for (Index c = stretch * cells() / stretches; c < (stretch + 1) * cells() / stretches;
             ++c) {
            const Reals powers = cell(c).diagonal().real();
            // The geometric mean passes over a spur on one antenna.
            if (coherence_[c] < 1 && !silent(c) && powers.minCoeff() > 0) {
                sum.cell += static_cast<double>(c);
                sum.variances += powers.log();
                ++count;
            }
        }
        if (count >= min_quiet_cells) {
            const Reals variances = (sum.variances / count).exp();
            ratios_.push_back({sum.cell / count, variances / variances.mean()});
        }
    }
    if (ratios_.empty()) {
        ratios_.push_back({0, noise_under_signals()});
    }
}

// Factor analysis of the least coherent cells, which hold the fewest and weakest signals.
Reals Band::noise_under_signals() const
{
    constexpr Index probes = 9;

    std::vector<Index> order(cells());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(
        order, {}, [&](Index c) { return silent(c) ? HUGE_VAL : coherence_[c] / snapshots(c); });
    Eigen::ArrayXXd fits(antennas(), probes);
    Index found = 0;
    for (const Index c : std::span(order).first(probes)) {
        const double count = snapshots(c);
        // Equal powers undo unequal gains, which the fit would take for implausible noise.
        const Reals powers = cell(c).diagonal().real();
        const Eigen::VectorXd scale = (count / powers).sqrt();
        const Matrix scatter = scale.asDiagonal() * cell(c) * scale.asDiagonal();
        if (!scatter.allFinite()) {
            continue;
        }
        if (const auto fit =
                angles::fit_factors(algebra::low_rank_factor(scatter, 0, antennas()), count)) {
            fits.col(found++) = fit->variances * powers / (fit->variances * powers).mean();
        }
    }
    Reals variances = Reals::Ones(antennas());
    for (Index m = 0; 2 * found > probes && m < antennas(); ++m) {
        variances[m] = angles::median(fits.row(m).head(found));
    }
    return variances / variances.mean();
}

Reals Band::noise_std(double cell) const
{
    const auto after = std::ranges::find_if(ratios_, [&](auto& at) { return at.cell > cell; });
    if (after == ratios_.begin() || after == ratios_.end()) {
        return (after == ratios_.end() ? ratios_.back() : ratios_.front()).variances.sqrt();
    }
    const Ratios& before = *std::prev(after);
    const double part = (cell - before.cell) / (after->cell - before.cell);
    return ((1 - part) * before.variances + part * after->variances).sqrt();
}

} // namespace gr::rrmimo::emitters
