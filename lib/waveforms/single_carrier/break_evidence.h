// Tests of a frame's received symbols for a cut in its samples.
#pragma once

#include "core/types.h"

#include <span>

namespace gr::rrmimo
{

/// The log-likelihood ratio that phase pilots, with their modulation removed, turn into other
/// symbols from some point on. `error` is their expected error power, over their total power.
///
/// For neighbours a and b, |a - b|^2 / (|a|^2 + |b|^2) is about exponential with mean `error`. For
/// Gaussian symbols or noise it is uniform from 0 to 2, whatever their power.
double evidence_of_break(std::span<const cf32> pilots, double error);

/// The log-likelihood ratio that `symbols` end with the last few of `pilots`, at any gain.
double evidence_of_pilots(std::span<const cf32> symbols, std::span<const cf32> pilots);

} // namespace gr::rrmimo
