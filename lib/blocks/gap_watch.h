// Finds, from a stream's tags, where samples were lost.
#pragma once

#include "core/gap_meter.h"

#include <gnuradio/block.h>

#include <optional>

namespace gr::rrmimo
{

/// Tags read on a block's input 0: `rx_time` and `rx_rate`, as gr-uhd writes them; and `restart`,
/// where a replay starts again.
class GapWatch
{
public:
    struct Gap {
        std::uint64_t at; ///< the block's input sample that follows it
        std::int64_t lost;
        bool restart;
    };

    explicit GapWatch(double sample_rate) : meter_(sample_rate) {}

    /// Reads on to the next gap before the block's input sample `end`.
    std::optional<Gap> next(gr::block& block, std::uint64_t end);

    /// GNU Radio counts from zero at each start and unlock(). The run before had `samples`.
    void start_again(std::uint64_t samples);

private:
    GapMeter meter_;
    std::vector<gr::tag_t> tags_;
    std::uint64_t read_ = 0, earlier_runs_ = 0;
};

} // namespace gr::rrmimo
