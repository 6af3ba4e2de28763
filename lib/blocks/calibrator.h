// The block that measures and corrects the channels' gains, phases and delays.
#pragma once

#include "calibration/measure.h"
#include "core/geometry.h"
#include "core/sinc.h"

#include <gnuradio/block.h>

#include <functional>
#include <optional>

namespace gr::rrmimo
{

/// Ports: one complex stream per antenna, in and out. Samples and tags keep their positions, and
///     an unusable channel comes out as zeros.
/// Tag `calibrated` (true), on every output: the first sample under a new measurement.
/// Tags `rx_freq` and `rx_rate`, read on input 0: see `on_tuning`.
/// Tag `tuning_changed`, on every output: what `on_tuning` returns.
/// Message `calibrate`, in: measure now. A dict or pair with `aoa_deg` gives the transmitter's
///     angle, and a dict may add `elevation_deg`; any other message uses the block's own reference.
/// Message `report`, out: what `on_measurement` returns.
class calibrator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<calibrator>;

    /// What the tags say of the stream from `sample` on.
    struct Tuning {
        std::uint64_t sample = 0;
        std::optional<double> frequency_hz = {}, sample_rate = {};
    };

    struct Options {
        /// Errors known beforehand. Without them, a measurement at the start goes on until it
        /// finds a signal, and the outputs are zeros meanwhile.
        std::optional<std::vector<ChannelError>> channels;
        bool measure_at_start = false;
        /// The angle of the reference transmitter; none for a splitter.
        std::optional<double> aoa_deg;
        double elevation_deg = 0; ///< of that transmitter
        /// Per measurement. benchmarks/calibration.py gives the accuracy at this length.
        std::size_t samples = 32768;
        /// Called on the block's thread after each measurement, with the tuning at the first
        /// sample that it used; PMT_NIL publishes nothing.
        std::function<pmt::pmt_t(const Measurement&, const Tuning&)> on_measurement;
        /// Called there as the first sample, or the first at a new tuning, goes out; PMT_NIL adds
        /// no tag.
        std::function<pmt::pmt_t(const Tuning&)> on_tuning;
        /// Of the filter for a fractional delay. A signal that fills more of the band needs more.
        int half_taps = sinc_half_taps;
    };

    static sptr make(const Geometry& geometry, const Options& options);
};

} // namespace gr::rrmimo
