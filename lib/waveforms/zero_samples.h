// Samples that are exactly zero, as drivers give in the place of lost ones.
#pragma once

#include "core/row_matrix.h"
#include "grid/channel_grid.h"

namespace gr::rrmimo
{

/// Samples, of which only those of the usable antennas count.
struct UsableRows {
    Rows rows;
    std::span<const AntennaState> states;

    /// Whether all are zero at sample `at`.
    bool is_zero(int at) const;
    /// A quick test on one antenna. False means that none of the samples from `first` to before
    /// `end`, `stride` apart, is zero on all.
    bool may_be_zero(int first, int end, int stride) const;
    /// The mean power of `count` samples from `first`, summed over the antennas.
    double mean_power(int first, int count) const;
};

} // namespace gr::rrmimo
