// Measures gaps in a stream from the device time of some of its samples.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace gr::rrmimo
{

class GapMeter
{
public:
    /// A longer jump is a clock being set, not lost samples.
    static constexpr double max_gap_s = 60;

    explicit GapMeter(double sample_rate) : sample_rate_(sample_rate) {}

    /// The device's own rate. If it differs, the next timestamp becomes the new reference.
    void set_rate(double sample_rate)
    {
        if (std::isfinite(sample_rate) && sample_rate > 0 && sample_rate != sample_rate_) {
            sample_rate_ = sample_rate;
            started_ = false;
        }
    }

    /// How many samples are missing before the stream's sample `offset`, whose time is given.
    /// Seconds and fraction stay apart: one double holds Unix time only to 0.24 microseconds.
    /// A jump back or too far ahead counts as one sample, so its frame is dropped.
    std::int64_t lost_before(std::uint64_t offset, std::uint64_t seconds, double fraction)
    {
        const double elapsed = static_cast<double>(static_cast<std::int64_t>(seconds - seconds_)) +
                               (fraction - fraction_);
        const double lost =
            std::round(elapsed * sample_rate_ - static_cast<double>(offset - offset_));
        const bool comparable = started_;
        started_ = true;
        offset_ = offset;
        seconds_ = seconds;
        fraction_ = fraction;
        if (!comparable) {
            return 0;
        }
        return lost >= 0 && lost <= std::min(max_gap_s * sample_rate_, 1e12)
                   ? static_cast<std::int64_t>(lost)
                   : 1;
    }

private:
    double sample_rate_;
    bool started_ = false;
    std::uint64_t offset_ = 0, seconds_ = 0;
    double fraction_ = 0;
};

} // namespace gr::rrmimo
