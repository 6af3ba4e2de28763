#include "estimation/auto/learned.h"
#include "core/statistics.h"

namespace gr::rrmimo::automatic
{
namespace
{

/// Gavish and Donoho's shrinker for squared error, as the gain for a squared singular value.
double window_gain(double value, double antennas, double count)
{
    if (value <= noise_edge(antennas, count)) {
        return 0;
    }
    const double excess = value - antennas - count;
    return std::sqrt(std::max(0.0, excess * excess - 4 * antennas * count)) / value;
}

/// The Wiener gain for the power that a sample eigenvector captures of a later snapshot.
double hold_gain(double value, double antennas, double count)
{
    const double gain = window_gain(value, antennas, count);
    if (gain == 0) {
        return 0;
    }
    const double energy = (value - antennas - count + gain * value) / 2; // without the noise
    const double captured = (energy - antennas * count / energy) / (1 + antennas / energy) / count;
    return captured / (captured + 1);
}

using Shrinker = double (*)(double, double, double);

/// The filter is root root^H.
Matrix filter_root(const algebra::Eigenpairs& components, double count, Shrinker shrink)
{
    const auto antennas = static_cast<double>(components.vectors.rows());
    const Reals gains =
        components.values.unaryExpr([&](double value) { return shrink(value, antennas, count); });
    const Index rank = (gains > 0).count();
    return components.vectors.leftCols(rank) * gains.head(rank).sqrt().matrix().asDiagonal();
}

Matrix residual_of(const Matrix& root, const Matrix& z)
{
    return z - algebra::product(root, algebra::inner(root, z));
}

/// The divergence of a function of the singular values, after Candes, Sing-Long and Trzasko.
double window_divergence(const Reals& values, double antennas, double count)
{
    const auto shrunk = [&](double root) {
        return root * window_gain(root * root, antennas, count);
    };
    // The shrinker's slope is infinite at the noise edge, so it is taken as a finite difference
    // over about the noise's own scale. The width is empirical.
    constexpr double width = 0.5;
    double divergence = 0;
    for (Index i = 0; i < values.size(); ++i) {
        const double root = std::sqrt(values[i]);
        const double gain = window_gain(values[i], antennas, count);
        const double slope = (shrunk(root + width / 2) - shrunk(root - width / 2)) / width;
        divergence += slope / 2 + (std::abs(antennas - count) + 0.5) * gain;
        for (Index j = i + 1; j < values.size() && gain > 0; ++j) {
            const double other = window_gain(values[j], antennas, count);
            const double gap = values[i] - values[j];
            divergence +=
                2 * (gap > 1e-9 * values[i] ? (gain * values[i] - other * values[j]) / gap : 1);
        }
    }
    return divergence;
}

} // namespace

Candidate learned_for_window(const Sample& sample)
{
    const Matrix root = filter_root(sample.components, sample.count, window_gain);
    return {"learned", algebra::outer(root), residual_of(root, sample.z),
            window_divergence(sample.components.values, sample.z.rows(), sample.count)};
}

Candidate learned_to_hold(const Sample& sample, const Matrix& z)
{
    Candidate candidate{
        "learned", algebra::outer(filter_root(sample.components, sample.count, hold_gain)), z, 0};
    // Folds are runs of snapshots, so that a channel which changes slowly is seen to change.
    for (Index fold = 0; fold < folds; ++fold) {
        const Index first = z.cols() * fold / folds;
        const Index end = z.cols() * (fold + 1) / folds;
        Matrix others(z.rows(), z.cols() - (end - first));
        others.leftCols(first) = z.leftCols(first);
        others.rightCols(z.cols() - end) = z.rightCols(z.cols() - end);
        const Matrix root =
            filter_root(algebra::outer_eigenpairs(others), others.cols(), hold_gain);
        candidate.residual.middleCols(first, end - first) =
            residual_of(root, z.middleCols(first, end - first));
        candidate.divergence += (end - first) * root.squaredNorm();
    }
    return candidate;
}

} // namespace gr::rrmimo::automatic
