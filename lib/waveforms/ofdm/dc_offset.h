// Each antenna's DC offset, from the silent symbols.
#pragma once

#include "waveforms/ofdm/frame.h"

namespace gr::rrmimo::ofdm
{

/// A DC offset falls on the empty centre only if there is no carrier offset. Otherwise it leaks
/// into all subcarriers, so it is removed. Allocates nothing once constructed.
class DcOffset
{
public:
    DcOffset(const Format& format, std::size_t antennas);

    /// Takes the silent symbol of `frame`, and makes the offsets the item's tone if there are any.
    void update(Rows frame, const FrameItem& item);

private:
    Format format_;
    std::vector<cf64> means_;
    std::vector<double> variances_; ///< of one part's mean
    int parts_ = 0;
};

/// What is to be subtracted from an antenna's samples.
inline cf32 dc_offset(const FrameItem& item, std::size_t antenna)
{
    return item.header().tone_count > 0 ? item.tone(0)[antenna] : cf32{};
}

} // namespace gr::rrmimo::ofdm
