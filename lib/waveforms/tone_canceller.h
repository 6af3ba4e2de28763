// Takes steady tones, such as a radio's spurs, out of a stream that holds wideband bursts.
#pragma once

#include "core/fft.h"
#include "core/row_matrix.h"

#include <Eigen/Core>

namespace gr::rrmimo
{

/// A tone costs the bursts one dimension of each block, so a false one does no harm.
class ToneCanceller
{
public:
    ToneCanceller(std::size_t antennas, std::size_t block);

    /// The first `count` samples of a block, less its tones. Some blocks are searched for them, by
    /// their `index` in the stream. The result lasts until the next call.
    Rows clean(Rows block, std::size_t count, std::size_t index);

private:
    void search(Rows block);

    Fft fft_;
    Eigen::ArrayXf window_, power_;
    RowMatrix tone_; ///< one row
    RowMatrix cleaned_;
    std::vector<double> cycles_; ///< of each tone, per sample
};

} // namespace gr::rrmimo
