// Shifts a piece of a stream in frequency, and lowers its rate by any ratio.
#pragma once

#include "core/row_matrix.h"

namespace gr::rrmimo
{

/// It keeps nothing between calls. The middle 86% of the output's band is free of aliases.
class Resampler
{
public:
    /// `step` input samples go to one output sample, and `longest` of those to one call.
    Resampler(double step, std::size_t longest);

    double step() const { return step_; }
    /// How many input samples it reads before the first output's position, and after the last's.
    std::size_t reach() const { return taps_.length() / 2; }

    /// out[i] is in[t] exp(-j 2 pi cycles t) at t = first + i step. At a step of 1 there is no
    /// filter, and `first` is rounded.
    void run(const cf32* in, double first, double cycles, std::span<cf32> out);

private:
    double step_;
    RowMatrix taps_; ///< a row for each fraction of a sample
    std::vector<cf32> shifted_;
};

} // namespace gr::rrmimo
