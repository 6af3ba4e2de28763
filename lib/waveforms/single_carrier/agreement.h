// Signs that the transmitters and the receiver disagree on the link, although frames are found.
#pragma once

#include "waveforms/single_carrier/synchronizer.h"

#include <atomic>

namespace gr::rrmimo
{

/// Looks at one frame in 64, and at the next ones while a sign shows. observe() allocates nothing.
class Agreement
{
public:
    explicit Agreement(const FrameFormat& format) : format_(format) {}

    /// For each received frame, once `synchronizer` has measured it.
    void observe(std::int64_t start, Rows frame, Synchronizer& synchronizer);
    /// The distance to the next frame says nothing, as after a gap.
    void interrupt() { even_spacings_ = 0; }

    /// Safe from any thread.
    Warnings warnings() const;

private:
    /// A value that counts once it has been other than zero in several frames in a row.
    class Sign
    {
    public:
        void see(double value);
        bool in_doubt() const { return run_ > 0 && value_ == 0; }
        double value() const { return value_; }

    private:
        int run_ = 0;
        std::atomic<double> value_ = 0;
    };

    void note_spacing(std::int64_t start);
    /// The distance in samples at which the pilots come again inside the frame, or 0.
    int inner_period(Rows frame, const Synchronizer& synchronizer) const;

    FrameFormat format_;
    std::uint64_t frames_ = 0;
    std::int64_t last_start_ = 0, last_spacing_ = 0;
    int even_spacings_ = 0;
    std::atomic<std::int64_t> other_period_ = 0;
    Sign inner_period_, stray_power_;
};

} // namespace gr::rrmimo
