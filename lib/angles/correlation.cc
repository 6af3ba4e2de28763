#include "angles/correlation.h"
#include "angles/sample.h"
#include "core/fft.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// These bound the time: the antennas and the consecutive snapshots that are examined.
constexpr Index max_antennas_examined = 8, max_length = 1 << 15;

/// White noise passes for correlated at a lag of l with a probability of this over l^2.
constexpr double false_lag_rate = 2e-3;
/// Snapshots count as white unless a lag below this shows a correlation.
constexpr Index first_lags = 3;

/// The middle of a long window is examined, which is clear of a recording's start.
Index first_examined(Index count)
{
    return std::max<Index>(0, count - max_length) / 2;
}

bool stands_out(double squared_sum, double variance, Index lag)
{
    return squared_sum > variance * std::log(static_cast<double>(lag * lag) / false_lag_rate);
}

/// A quick look at the first lags of the snapshots as they are, which spares white ones the rest.
bool looks_white(const Geometry& geometry, const Observation& observation)
{
    const auto all = as_columns(geometry, observation);
    const auto z = all.middleCols(first_examined(all.cols()), std::min(all.cols(), max_length));
    for (Index lag = 1; lag < first_lags; ++lag) {
        cf64 sum = 0;
        double variance = 0;
        for (Index t = lag; t < z.cols(); ++t) {
            const cf64 product = z.col(t - lag).dot(z.col(t));
            sum += product;
            variance += std::norm(product);
        }
        if (stands_out(std::norm(sum), variance, lag)) {
            return false;
        }
    }
    return true;
}

/// The principal components of a few antennas at unit power, as series in columns; strongest first.
Matrix component_series(const Geometry& geometry, const Observation& observation)
{
    const std::vector<int> used = used_antennas(geometry, observation);
    std::vector<int> some(std::min<Index>(max_antennas_examined, std::ssize(used)));
    for (std::size_t n = 0; n < some.size(); ++n) {
        some[n] = used[n * used.size() / some.size()];
    }
    const Index count = snapshot_count(geometry, observation), length = std::min(count, max_length);
    Matrix z = snapshot_matrix(geometry, observation, some, first_examined(count), length);
    const Reals norms = z.rowwise().norm().array().max(1e-100);
    z = norms.inverse().matrix().asDiagonal() * z;
    return algebra::inner(z, algebra::outer_eigenpairs(z).vectors);
}

/// Each column's autocorrelation, from a lag of 0 on.
Matrix autocorrelations(const Matrix& series)
{
    const Index length = series.rows();
    Fft fft(Fft::fast_size(2 * length), Fft::Direction::forward);
    const auto size = static_cast<Index>(fft.size());
    Eigen::Map<Eigen::VectorXcf> input(fft.input().data(), size);
    const auto run = [&] { return Eigen::Map<Eigen::VectorXcf>(fft.run().data(), size); };
    Matrix sums(length, series.cols());
    for (Index k = 0; k < series.cols(); ++k) {
        input.setZero();
        input.head(length) = series.col(k).cast<cf32>();
        input = run().cwiseAbs2().cast<cf32>();
        sums.col(k) = run().head(length).conjugate().cast<cf64>() / size;
    }
    return sums;
}

/// The correlation length of the components from `first` on, whose autocorrelations are `sums`.
/// Only lags that stand out from those of white noise count, so white noise gives exactly 1.
double length_from(const Matrix& sums, Index first, Index length)
{
    // A smaller share of the energy is the rounding of single-precision snapshots.
    constexpr double rounding = 1e-11;

    const auto rest = sums.rightCols(sums.cols() - first);
    const double energy = rest.row(0).real().sum();
    if (!(energy > rounding * sums.row(0).real().sum())) {
        return 1;
    }
    const double white = rest.row(0).squaredNorm() / std::pow(length, 2);
    double sum = 0;
    for (Index lag = 1; lag < sums.rows(); ++lag) {
        const double found = std::norm(rest.row(lag).sum());
        const double expected = white * static_cast<double>(length - lag);
        sum += stands_out(found, expected, lag) ? found : 0;
    }
    return 1 + 2 * sum / (energy * energy);
}

} // namespace

Correlation measure_correlation(const Geometry& geometry, const Observation& observation)
{
    // A tone or a fixed channel is correlated too, so up to this many components are set aside.
    constexpr Index max_signals = 3;
    // Snapshots that hardly change over the window are a fixed channel more likely than noise, and
    // may have half of their components set aside. Empirical: the measured array shows 2.2 to 2.3.
    constexpr double fixed_draws = 2.5;
    // Empirical. The weakest components of filtered noise are the least correlated by chance, so
    // a length without the strongest is multiplied by this, unless it is that of white noise.
    constexpr double selection_margin = 2;
    // A channel measured across subcarriers is as smooth as narrow noise, but its echoes vary
    // faster than its strongest path. Empirical: noise shows this ratio in 2% of windows that hold
    // two independent snapshots, and hardly ever from four on. Such a window counts as at least so
    // many.
    constexpr double distinct_ratio = 1.7, distinct_snapshots = 12;
    // A part that is examined shows correlation lengths up to this share of itself.
    constexpr double max_share = 1 / 16.0;

    const Index count = snapshot_count(geometry, observation);
    if (count <= first_lags || looks_white(geometry, observation)) {
        return {};
    }
    const Matrix series = component_series(geometry, observation);
    const Index length = series.rows(), components = series.cols();
    const Matrix sums = autocorrelations(series), near = sums.topRows(first_lags);
    bool white = false;
    for (Index signals = 1; signals <= std::min(max_signals, components - 1); ++signals) {
        white = white || length_from(near, signals, length) == 1;
    }
    const auto whole = [&](Index signals) {
        const double found = length_from(sums, signals, length);
        return found > max_share * length ? found * count / length : found;
    };
    const double all = whole(0);
    double noise = white ? 1 : all;
    const bool fixed = all * fixed_draws > static_cast<double>(count);
    const Index most = fixed ? components / 2 : std::min(max_signals, components / 2);
    for (Index signals = 1; !white && signals <= most; ++signals) {
        noise = std::min(noise, selection_margin * whole(signals));
    }
    if (whole(1) * distinct_ratio < all) {
        noise = std::min(noise, whole(1));
        return {noise, all, std::clamp(count / distinct_snapshots, 1.0, noise)};
    }
    return {noise, all, noise};
}

} // namespace gr::rrmimo::angles
