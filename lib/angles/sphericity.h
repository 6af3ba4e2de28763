// Whether `values`, the squared singular values of a `rows` by `columns` matrix with the largest
// first, are those of white noise.
#pragma once

#include "angles/residual.h"
#include "core/statistics.h"

namespace gr::rrmimo::angles
{

/// The most that the largest value of noise reaches: `margin` Tracy-Widom units above the noise
/// edge that the values' mean implies.
inline double edge_limit(const Reals& values, double rows, double columns, double margin)
{
    const double edge = noise_edge(rows, columns) + margin * noise_edge_scale(rows, columns);
    return values.sum() / (rows * columns) * std::max(edge, noise_ripple * std::max(rows, columns));
}

inline bool within_edge(const Reals& values, double rows, double columns, double margin)
{
    constexpr double min_samples = 40; // which give the variance to 16%
    return rows * columns >= min_samples && values[0] <= edge_limit(values, rows, columns, margin);
}

/// John's statistic: the values' variance over their squared mean.
inline double john_statistic(const Reals& values)
{
    return values.size() * values.square().sum() / std::pow(values.sum(), 2) - 1;
}

/// Whether the values scatter no more than white noise's do, by John's test of sphericity.
inline bool is_spherical(const Reals& values, double rows, double columns)
{
    // The statistic, times the longer side, has the shorter side as its mean and a variance of 2,
    // so the margin is 2.8 standard deviations. The ripple is an empirical allowance like
    // noise_ripple: variances that differ by 14% RMS.
    constexpr double margin = 4, ripple = 0.02;
    return john_statistic(values) <
           std::max(ripple, (std::min(rows, columns) + margin) / std::max(rows, columns));
}

/// Whether they pass both tests.
inline bool is_white(const Reals& values, double rows, double columns)
{
    return within_edge(values, rows, columns, 1) && is_spherical(values, rows, columns);
}

} // namespace gr::rrmimo::angles
