// Shifts one channel of each antenna to zero, filters it and decimates it.
#pragma once

#include "core/row_matrix.h"

namespace gr::rrmimo::emitters
{

/// Frequencies are in cycles per input sample. Output k is centred on input k * decimation.
class Downconverter
{
public:
    /// The filter is flat over `bandwidth`, and 60 dB down beyond this many times that.
    static constexpr double stop_width = 1.25;
    /// Its noise bandwidth, likewise.
    static constexpr double noise_width = (1 + stop_width) / 2;

    /// `block` is the most samples in one call.
    Downconverter(std::size_t antennas, double bandwidth, std::size_t decimation,
                  std::size_t block);

    void tune(double frequency) { frequency_ = frequency; }
    std::size_t most_outputs() const { return (block_ + half_) / decimation_ + 2; }
    /// Returns the number of samples written to each of `out`. After `last` samples it writes all
    /// that is left, and starts afresh.
    std::size_t run(Rows in, std::size_t count, bool last, MutableRows out);

private:
    void restart();

    std::size_t decimation_, block_, half_;
    std::vector<float> taps_;
    RowMatrix shifted_;
    std::size_t held_ = 0;
    double frequency_ = 0, phase_ = 0;
};

} // namespace gr::rrmimo::emitters
