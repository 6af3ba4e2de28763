// Detects that the signal differs from what the link describes, although its frames are received.
#pragma once

#include "waveforms/single_carrier/synchronizer.h"

#include <atomic>

namespace gr::rrmimo
{

/// Tests one frame in 64, and the following frames until a positive result is confirmed or cleared.
/// observe() allocates nothing.
class MismatchDetector
{
public:
    explicit MismatchDetector(const FrameFormat& format) : format_(format) {}

    /// For each received frame, once `synchronizer` has measured it.
    void observe(std::int64_t start, Rows frame, Synchronizer& synchronizer);
    /// Discards the spacing to the next frame, as after a gap.
    void interrupt() { equal_spacings_ = 0; }

    /// Whether the transmitters are known to use another frame length.
    bool frame_length_differs() const { return observed_period_ > 0 || inner_period_.value() > 0; }

    /// Safe from any thread.
    Warnings warnings() const;

private:
    /// Reports a value only after it has been non-zero in several consecutive frames.
    class Debounce
    {
    public:
        void update(double value);
        bool pending() const { return run_ > 0 && value_ == 0; }
        double value() const { return value_; }

    private:
        int run_ = 0;
        std::atomic<double> value_ = 0;
    };

    void check_spacing(std::int64_t start);
    void check_echoes(const Synchronizer& synchronizer);
    /// The period in samples at which the pilots repeat inside the frame, or 0.
    int inner_period(Rows frame, const Synchronizer& synchronizer) const;

    FrameFormat format_;
    std::uint64_t frames_ = 0;
    std::int64_t last_start_ = 0, last_spacing_ = 0;
    int equal_spacings_ = 0;
    std::atomic<std::int64_t> observed_period_ = 0;
    Debounce inner_period_, unexplained_power_;
    /// The strongest echo, relative to its user.
    Debounce echo_power_;
    std::atomic<double> echo_symbols_ = 0;
    std::atomic<int> echo_user_ = 0;
};

} // namespace gr::rrmimo
