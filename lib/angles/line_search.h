// The maximum and the quantiles of a likelihood along one coordinate.
#pragma once

#include <functional>
#include <vector>

namespace gr::rrmimo::angles
{

/// A log-likelihood as a function of the offset from the present point, less its value there.
using Gain = std::function<double(double)>;

struct Maximum {
    double offset;
    double gain;
    double step; ///< about one standard deviation: a good first step for the next search
};

/// Brackets a local maximum no further away than `reach`, and refines it by parabolic
/// interpolation to a small fraction of a unit of log-likelihood.
Maximum line_search(const Gain& gain, double step, double reach);

/// `count` evenly spaced quantiles of the density exp(gain) from `least` to `most`, whose peak
/// is near zero and about `step` wide.
std::vector<double> quantiles(const Gain& gain, double step, double least, double most, int count);

} // namespace gr::rrmimo::angles
