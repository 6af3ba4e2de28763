// The maximum and the spread of a log-likelihood along one coordinate.
#pragma once

#include <functional>
#include <vector>

namespace gr::rrmimo::angles
{

/// A log-likelihood against the offset from the present point, less its value there.
using Gain = std::function<double(double)>;

struct Summit {
    double offset;
    double gain;
    double step; ///< about one standard deviation: a good first step for the next search
};

/// Climbs to a nearby maximum, to a small part of a nat, going no further than `reach`.
Summit climb(const Gain& gain, double step, double reach);

/// `count` evenly spaced quantiles of the density exp(gain) from `least` to `most`, whose peak
/// is near zero and about `step` wide.
std::vector<double> quantiles(const Gain& gain, double step, double least, double most, int count);

} // namespace gr::rrmimo::angles
