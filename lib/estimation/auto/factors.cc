#include "estimation/auto/factors.h"

#include <algorithm>

namespace gr::rrmimo::automatic
{
namespace
{

/// Dropping a column of Wiener gain g adds g^2 / (1 - g) times the noise variance to the error,
/// which here is 1/600.
constexpr double min_gain = 0.04;

algebra::Eigenpairs decompose(const Sample& sample, const Matrix& filter)
{
    // A filter of low rank is first reduced to a thin Cholesky factor, which only saves time.
    // Empirical: the trace per antenna up to which that is tried, and the factor's tolerance.
    constexpr double max_trace = 1 / 3.0, relative_error = 1e-3;
    if (filter.trace().real() < max_trace * filter.rows()) {
        // What the factor leaves out is multiplied by the channel, and must stay below the noise.
        const double tolerance =
            relative_error / std::sqrt(1 + sample.components.values[0] / sample.count);
        const Index most = filter.rows() / 2;
        const Matrix factor = algebra::low_rank_factor(filter, tolerance, most);
        if (factor.cols() < most) {
            auto pairs = algebra::leading_eigenpairs(algebra::inner(factor, factor), min_gain);
            pairs.vectors = algebra::product(factor, pairs.vectors) *
                            pairs.values.rsqrt().matrix().asDiagonal();
            return pairs;
        }
    }
    return algebra::leading_eigenpairs(filter, min_gain);
}

} // namespace

void set_filter(const Geometry& geometry, const Sample& sample, const Matrix& filter, Model& model)
{
    const auto [gains, vectors] = decompose(sample, filter);
    const double angle = or_zero(model.findings.aoa_deg);
    const double elevation = or_zero(model.findings.elevation_deg);
    std::vector<cf32> steering(geometry.antennas());
    geometry.steering(angle, steering, elevation);
    model.findings.alignment_deg = angle;
    model.findings.alignment_elevation_deg = geometry.upright() ? elevation : unknown;

    // An empty basis would mean least squares, so a channel lost in the noise keeps one column.
    const Index rank = std::max<Index>(1, (gains >= min_gain).count());
    model.gains.assign(rank, 0.0F);
    model.basis.assign(rank * steering.size(), cf32{});
    if (gains.size() == 0) {
        model.basis[sample.used[0]] = 1;
    }
    for (Index k = 0; k < std::min(rank, gains.size()); ++k) {
        model.gains[k] = static_cast<float>(std::clamp(gains[k], 0.0, 1.0));
        for (Index i = 0; i < vectors.rows(); ++i) {
            const int antenna = sample.used[i];
            model.basis[k * steering.size() + antenna] =
                cf32(vectors(i, k)) * std::conj(steering[antenna]);
        }
    }
    const Reals& weights = sample.aperture.weights();
    for (Index i = 0; i < weights.size(); ++i) {
        const int antenna = sample.used[i];
        model.align[antenna] = std::conj(steering[antenna]) * static_cast<float>(weights[i]);
        model.restore[antenna] = steering[antenna] / static_cast<float>(weights[i]);
    }
}

} // namespace gr::rrmimo::automatic
