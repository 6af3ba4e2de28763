// Transmitters that are not users: Gaussian noise in a band, steady or in bursts.
#pragma once

#include "core/row_matrix.h"
#include "simulation/rays.h"

namespace gr::rrmimo
{

/// Times are in samples from the stream's first, and frequencies in cycles per sample.
struct SimulatedInterferer {
    std::vector<Cluster> clusters;
    double amplitude = 1; ///< RMS over the antennas, while it sends
    double frequency = 0, bandwidth = 1;
    double start = -HUGE_VAL, stop = HUGE_VAL;
    /// It sends for `burst` of each `period`, from its start or else from sample 0.
    double burst = 1, period = 1;
};

/// The interferers' arrivals, one for each delay of each. Their rays are drawn once, and their
/// samples depend on the seed and the time alone. Allocates nothing once constructed.
class InterfererSignals
{
public:
    /// shape() makes at most `longest` samples at a time.
    InterfererSignals(std::span<const SimulatedInterferer> interferers, const Geometry& geometry,
                      double sample_rate, std::uint64_t seed, std::size_t longest);

    std::size_t size() const { return arrivals_.size(); }
    /// One value per antenna.
    std::span<const cf32> channel(std::size_t arrival) const { return arrivals_[arrival].channel; }
    /// Writes an arrival's signal, of unit power, from `time` on.
    void shape(std::size_t arrival, double time, std::span<cf32> samples);

private:
    struct Arrival {
        SimulatedInterferer source;
        Random random; ///< the same for all arrivals of an interferer
        double delay;
        std::vector<cf32> channel;
    };

    std::vector<Arrival> arrivals_;
    RowMatrix white_;
};

} // namespace gr::rrmimo
