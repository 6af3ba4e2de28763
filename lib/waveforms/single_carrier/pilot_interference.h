// The interference in what the pilots' fit leaves.
#pragma once

#include "grid/interference.h"
#include "waveforms/single_carrier/pulse.h"

namespace gr::rrmimo
{

/// Measures it after the matched filter, where it meets the symbols. A cheap test comes first, so
/// that independent noise costs little. Allocates nothing once constructed.
class PilotInterference
{
public:
    PilotInterference(const FrameFormat& format, std::size_t antennas);

    /// `residual` is the window less `fitted` signals, and `channels` are those of the users and
    /// their echoes. `noise` is each antenna's power in it, or 0 for one that is not usable. If
    /// there is interference, `noise` becomes what is left beside that.
    void measure(Rows residual, std::size_t fitted, Rows channels, std::span<float> noise);

    /// [row][antenna], for a symbol; see Interference. It is empty if there is none.
    std::span<const cf32> rows() const { return std::span(rows_).first(rank_ * guess_.size()); }
    std::size_t rank() const { return rank_; }

private:
    /// Whether the antennas have more in common than independent noise has.
    bool are_correlated(Rows residual, std::size_t freedom, std::span<const float> noise);

    std::size_t window_samples_, padding_, rank_ = 0;
    Pulse pulse_;
    InterferenceFit fit_;
    RowMatrix padded_, filtered_;
    std::vector<float> guess_;
    std::vector<cf32> rows_;
};

} // namespace gr::rrmimo
