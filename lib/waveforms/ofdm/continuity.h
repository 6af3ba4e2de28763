// Checks that a frame whose pilots are good goes on to its end.
#pragma once

#include "spatial/weights.h"
#include "waveforms/ofdm/transform.h"

namespace gr::rrmimo::ofdm
{

/// Neither test depends on the payload. `frame` points to the start of the frame that `item`
/// measures. Allocates nothing once constructed.
class Continuity
{
public:
    Continuity(const Format& format, const FrameLayout& layout);

    /// Whether all antennas give a run of zeros.
    bool has_zero_run(Rows frame, const FrameItem& item) const;
    /// Whether a user's tracking pilots are missing from the last payload symbol.
    bool has_cut_user(Rows frame, const FrameItem& item);

private:
    /// The item's grid on the tracking subcarriers alone.
    ChannelGrid gather(const FrameItem& item);

    Format format_;
    Analyzer analyzer_;
    WeightSolver solver_;
    RowMatrix spectrum_;
    std::vector<cf32> z_, interference_, received_; ///< on the tracking subcarriers
    std::vector<int> present_;
};

} // namespace gr::rrmimo::ofdm
