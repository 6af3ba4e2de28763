// Thresholds for tests on the energy of complex Gaussian noise.
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{

/// The threshold that the mean power of `count` unit noise samples exceeds as rarely as a normal
/// variable exceeds `sigmas` (the Wilson-Hilferty approximation of the chi-squared quantile).
/// Negative `sigmas` give a lower limit.
inline double power_limit(double count, double sigmas)
{
    const double root = std::max(0.0, 1 - 1 / (9 * count) + sigmas / (3 * std::sqrt(count)));
    return root * root * root;
}

/// How far out, in the sigmas of a normal variable, lies this `ratio` of the mean power of `count`
/// noise samples to that of `others` (Paulson's approximation of the F distribution).
inline double ratio_sigmas(double ratio, double count, double others)
{
    const double root = std::cbrt(ratio), own = 1 / (9 * count), theirs = 1 / (9 * others);
    return ((1 - theirs) * root - (1 - own)) / std::sqrt(own + theirs * root * root);
}

/// The Marchenko-Pastur edge: about the largest squared singular value of a matrix of unit noise.
inline double noise_edge(double rows, double columns)
{
    return rows + columns + 2 * std::sqrt(rows * columns);
}

/// The Tracy-Widom scale of that singular value's fluctuation. Noise exceeds the edge by one such
/// unit about once in 400 times.
inline double noise_edge_scale(double rows, double columns)
{
    return std::sqrt(noise_edge(rows, columns)) *
           std::cbrt(1 / std::sqrt(rows) + 1 / std::sqrt(columns));
}

} // namespace gr::rrmimo
