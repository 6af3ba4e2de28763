// Combines the antennas on each subcarrier, and follows the carrier and the clock on the pilots.
#pragma once

#include "spatial/weights.h"
#include "waveforms/wifi/preamble.h"

namespace gr::rrmimo::wifi
{

/// Serves one frame at a time, whose symbols it takes in order.
class Demodulator
{
public:
    Demodulator(std::size_t antennas, double step);

    /// Begins a frame. `channel` is the estimate from the preamble's z.
    void start(const Preamble& preamble, std::span<const cf32> channel);

    struct Training {
        std::vector<cf32> z;
        std::vector<float> noise_var;
    };
    /// The least-squares channel of an HT frame's data. It may leave its sender through other
    /// antennas, or a beam; if it does not, the preamble's `legacy` z lowers its noise.
    Training train_ht(Rows view, std::span<const cf32> legacy);
    /// Goes on with the estimate from that.
    void start_ht(std::span<const cf32> channel);

    /// Appends the data subcarriers of the symbol whose guard interval starts at the time `at`.
    /// `index` is as for pilot_value().
    void demodulate(Rows view, int at, int guard, std::size_t index, std::vector<cf32>& out);

    /// Of each data subcarrier.
    std::span<const float> sinr() const { return sinr_; }
    /// The centre frequency per sample of the view, with what the pilots have added.
    double cycles() const;

private:
    void set_channel(WeightSolver& solver, int edge, std::span<const cf32> channel, double at);
    /// Updates the carrier and the clock from the pilots, each times its known value and its SINR.
    void track(const std::array<cf32, pilot_subcarriers.size()>& pilots, double time);

    Symbols symbols_;
    WeightSolver legacy_solver_, ht_solver_;
    RowMatrix weights_;
    std::vector<float> noise_var_, sinr_;
    std::array<float, pilot_subcarriers.size()> pilot_sinr_{};
    Position position_;
    int edge_ = legacy_edge;

    /// A Kalman filter of the phase and its step per sample, at the time `tracked_`.
    Eigen::Vector2d carrier_;
    Eigen::Matrix2d carrier_var_;
    double tracked_ = 0, trained_ = 0;
    /// The symbols come later by this share of the time since the training symbol.
    double drift_ = 0, drift_precision_ = 0;
};

} // namespace gr::rrmimo::wifi
