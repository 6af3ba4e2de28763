// Warns, from a stream's tags, that a retune has spoilt the angles.
#pragma once

#include "core/warning.h"

#include <gnuradio/block.h>

#include <limits>
#include <mutex>
#include <optional>

namespace gr::rrmimo
{

/// The value of an `rx_freq` or `rx_rate` tag, if it is a finite number above zero.
std::optional<double> setting_of(const gr::tag_t& tag);

/// Tags read on a block's input 0:
/// - `rx_freq`: the array's positions in wavelengths are taken to be those at the first one.
/// - `tuning_changed` and `calibrated`, from a calibrator upstream.
/// One thread reads the tags, and any may ask for the warnings.
class TuningWatch
{
public:
    explicit TuningWatch(double sample_rate) : sample_rate_(sample_rate) {}

    /// Reads the tags before the block's input sample `end`. Call it in each work call.
    void read_until(gr::block& block, std::uint64_t end);

    /// The warnings that apply to any sample from `first` on, as the block counts them.
    Warnings since(std::uint64_t first) const;
    /// Those that have applied to any sample. A new calibration clears those of the old one.
    Warnings all() const;

private:
    static constexpr std::uint64_t not_ended = std::numeric_limits<std::uint64_t>::max();

    struct Doubt {
        Warnings warnings;
        std::uint64_t end = 0; ///< the first sample that they no longer apply to
    };

    void note_frequency(std::uint64_t sample, double frequency_hz);
    void note_calibration(std::uint64_t sample, const pmt::pmt_t& texts);
    Warnings ending_after(std::uint64_t sample) const;

    double sample_rate_;
    std::vector<gr::tag_t> tags_;
    /// GNU Radio counts from zero at each start and unlock().
    std::uint64_t read_ = 0, earlier_runs_ = 0;
    std::optional<double> first_hz_;
    Doubt spacing_, calibration_;
    mutable std::mutex mutex_;
};

} // namespace gr::rrmimo
