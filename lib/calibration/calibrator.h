// Measures and corrects running streams.
#pragma once

#include "calibration/corrector.h"

#include <optional>

namespace gr::rrmimo
{

/// Output sample n belongs to input sample n, and there are as many of each, however the streams
/// are chunked. Samples being measured are held back, and come out corrected by their own result.
class Calibrator
{
public:
    struct Progress {
        std::size_t consumed = 0;
        std::size_t produced = 0;
        /// A measurement that ended in this call. If found, it applies from this call's output.
        std::optional<Measurement> measurement;
    };

    /// Starts with these errors; `window` is the number of samples that a measurement takes.
    /// `half_taps` is the Corrector's.
    Calibrator(std::span<const ChannelError> channels, std::size_t window,
               int half_taps = sinc_half_taps);

    /// Measures the next samples; see measure_steady_channels(). If no signal is found, the present
    /// correction stays; with `retry`, the window becomes zeros and the next one is measured.
    void measure(std::vector<cf32> response, bool retry);

    /// `ended` says that these are the last samples; call until holding() is false.
    Progress process(Rows in, std::size_t available, MutableRows out, std::size_t room, bool ended);

    /// Whether samples have gone in that have not come out.
    bool holding() const { return zeros_ > 0 || pending() > 0; }
    /// Whether process() has something to do without more input.
    bool ready() const;

private:
    std::size_t pending() const { return end_ - next_; }
    void hold(Rows in, std::size_t count);
    void keep_history();
    Rows held_rows();
    Measurement finish_measurement();

    Corrector corrector_;
    int half_taps_;
    std::size_t window_;
    std::vector<cf32> response_; ///< empty unless a measurement is under way
    bool retry_ = false;
    std::size_t zeros_ = 0; ///< still to be written for a window without a signal

    /// Samples before next_ have been output; those from there to end_ have not.
    std::vector<std::vector<cf32>> held_;
    std::vector<const cf32*> rows_;
    std::size_t next_ = 0;
    std::size_t end_ = 0;
};

} // namespace gr::rrmimo
