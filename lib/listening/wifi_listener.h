// Finds and decodes the frames of IEEE 802.11a, g and n, each with its channel and direction.
#pragma once

#include "listening/burst_listener.h"
#include "listening/wifi_frame.h"

namespace gr::rrmimo::listening
{

class WifiListener final : public BurstListener
{
public:
    /// `sample_rate` is at least 20 MS/s. With `offset_hz`, it filters out the one channel there;
    /// without, a frame may lie anywhere in the band. `only` lists the senders to keep, if not all.
    WifiListener(const BurstEstimator& estimator, double sample_rate,
                 std::optional<double> offset_hz, std::vector<Address> only);

    /// The bursts that `only` has left out.
    std::int64_t ignored() const { return ignored_; }

private:
    /// A frame, as the stream counts its samples.
    struct Frame {
        double start, end, cycles;
    };

    std::size_t search() override;
    std::vector<wifi::Trigger> scan(Rows samples);
    /// Begins a burst at the trigger, if there is a new one.
    void begin(Rows samples, const wifi::Trigger& trigger);
    /// Ends that burst. Returns false if it needs more samples.
    bool complete();

    double step_;
    std::optional<double> offset_hz_;
    std::vector<Address> only_;
    wifi::TriggerScan triggers_;
    std::size_t stretch_;
    Resampler tuner_;
    RowMatrix tuned_;
    wifi::PreambleFinder preambles_;
    FrameReader reader_;

    bool scanned_ = false;              ///< this stretch
    std::deque<wifi::Trigger> untried_; ///< of its triggers
    std::optional<Burst> burst_;
    std::vector<Frame> on_air_; ///< that burst, and the training fields of those just before it
    std::int64_t ignored_ = 0;
};

} // namespace gr::rrmimo::listening
