// One emitter out of antenna streams: filtered, decimated and beamformed.
#pragma once

#include "health/checked_stream.h"
#include "listening/emitters/beam.h"
#include "listening/emitters/downconverter.h"
#include "listening/emitters/spectrometer.h"

#include <utility>

namespace gr::rrmimo::emitters
{

struct TunerOptions {
    double sample_rate;
    double bandwidth_hz;
    std::size_t decimation;
};

/// It holds each stretch of the channel until it has weights from that stretch, so an interferer
/// is nulled from its first sample. The output does not depend on the sizes of the chunks.
class Tuner
{
public:
    Tuner(Geometry geometry, const TunerOptions& options);
    Tuner(const Tuner&) = delete;
    Tuner& operator=(const Tuner&) = delete;

    /// `direction` is as Beam takes it. What has been filtered so far still goes to the last
    /// choice.
    void tune(double frequency_hz, angles::Angles direction);

    void push(Rows chunk, std::size_t count);
    void skip(std::int64_t lost) { stream_.skip(lost); }
    void finish() { stream_.skip(0); }

    /// The samples since the last call.
    std::vector<cf32> take_output() { return std::exchange(output_, {}); }
    /// Of the last stretch in which the signal was heard, but for `heard`.
    const Reception& reception() const { return reception_; }
    Warnings warnings() const { return stream_.warnings(); }

private:
    void take(const health::CheckedStream::Block& block);
    void release();
    void start_afresh();
    Vector weights();

    Geometry geometry_;
    TunerOptions options_;
    double frequency_hz_ = 0;
    angles::Angles direction_{unknown, unknown};
    Downconverter downconverter_;
    std::size_t stretch_, held_ = 0;
    RowMatrix channel_;
    /// A coarse spectrum of the whole band, which shows how the antennas' noise differs.
    Spectrometer spectrometer_;
    CrossSpectra spectra_;
    Reals noise_std_;
    std::vector<int> used_;
    std::optional<Beam> beam_;
    Matrix scatter_, lagged_;
    double remembered_ = 0; ///< the samples in those sums
    Reception reception_;
    std::vector<cf32> output_;
    health::CheckedStream stream_;
};

} // namespace gr::rrmimo::emitters
