// Reads one Wi-Fi frame, from the end of its preamble on.
#pragma once

#include "listening/burst.h"
#include "listening/burst_estimator.h"
#include "waveforms/wifi/demodulator.h"

namespace gr::rrmimo::listening
{

class FrameReader
{
public:
    /// What read_header() needs of a frame, in samples at 20 MS/s.
    static constexpr int header_length = wifi::ht_training_at;

    FrameReader(BurstEstimator estimator, double step);

    /// Fills in what the signal fields say, and the status unless read_data() should follow.
    /// Returns the frame's length at 20 MS/s; that of the preamble if the fields are bad.
    int read_header(Rows view, const wifi::Preamble& preamble, Burst& burst);

    /// Decodes the same frame, once `view` holds it all, and sets the status. Only what its MAC
    /// header says goes into `burst`.
    void read_data(Rows view, Burst& burst);

    /// The frame's centre frequency, per sample of the view.
    double cycles() const { return demodulator_.cycles(); }

private:
    /// Tells the later formats from a legacy frame at 6 Mbit/s, which each pretends to be.
    std::string_view later_format(Rows view, std::uint64_t signal, std::size_t bytes);
    void plan_ht(const wifi::HtSignal& signal, Burst& burst);
    int end() const;

    BurstEstimator estimator_;
    wifi::Demodulator demodulator_;
    wifi::Decoder decoder_;
    std::vector<cf32> symbols_;
    std::uint64_t ht_bits_ = 0;

    wifi::Coding coding_;
    std::size_t bytes_ = 0;
    bool aggregated_ = false;
    int data_at_ = 0, guard_ = 0;
};

} // namespace gr::rrmimo::listening
