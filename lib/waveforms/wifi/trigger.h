// The first stage of the search: where the samples repeat as a short training field does.
#pragma once

#include "core/row_matrix.h"

namespace gr::rrmimo::wifi
{

struct Trigger {
    double at;     ///< the field's start, to within a few of its periods
    double cycles; ///< its frequency per sample, but for a multiple of 1 / period
};

/// It works at any rate, and wherever in the band the channel lies. It keeps nothing between calls.
class TriggerScan
{
public:
    /// A scan covers this many periods, and reads `margin` periods on each side of them.
    static constexpr std::size_t periods = 256, margin = 16;

    /// `period` is that of the field, to the nearest sample.
    explicit TriggerScan(std::size_t period);

    std::size_t period() const { return period_; }
    /// Scans from sample `first` of `view`. Positions are in the view; the earliest comes first.
    std::vector<Trigger> scan(Rows view, std::size_t first);

private:
    /// Adds one antenna's normalised autocorrelation in each window. Returns whether it has any.
    bool add(const cf32* samples);
    bool stands_out(Rows view, std::size_t at, float correlation) const;

    std::size_t period_;
    std::vector<cf64> products_;
    std::vector<double> energies_;
    std::vector<cf32> sums_;
};

} // namespace gr::rrmimo::wifi
