// The second stage of the search: finds the long training field, and measures the channel on it.
#pragma once

#include "waveforms/sequence_correlator.h"
#include "waveforms/wifi/symbols.h"
#include "waveforms/wifi/trigger.h"

#include <optional>

namespace gr::rrmimo::wifi
{

struct Preamble {
    Position position;
    double turn_var = 0;          ///< of the carrier's phase step per sample at 20 MS/s
    std::vector<cf32> z;          ///< least squares: [subcarrier][antenna]
    std::vector<float> noise_var; ///< of z, for each antenna; 0 on one that is silent
    double snr_db = 0;            ///< per antenna, over 20 MHz
};

class PreambleFinder
{
public:
    /// It reads this many samples at 20 MS/s before a trigger, and may find a start as far from it.
    static constexpr int reach = 112;

    /// A channel's centre may lie anywhere that leaves its subcarriers in the band, or else within
    /// half of 1 / period of the trigger's frequency if that is `tuned`.
    PreambleFinder(std::size_t antennas, double step, std::size_t period, bool tuned);

    /// The preamble, unless the trigger was false.
    std::optional<Preamble> find(Rows view, const Trigger& trigger);

private:
    /// The two training symbols' impulse responses, in sums over the antennas.
    struct Profile {
        std::array<double, fft_size> power{}; ///< of their mean
        std::array<cf64, fft_size> product{}; ///< of the second with the first's conjugate

        /// The mean of their own powers.
        double each(std::size_t tap) const { return 2 * power[tap] - product[tap].real(); }
    };
    /// A run of delays, and the power of the others.
    struct Span {
        int first, count;
        double floor, sigmas;
    };

    Position locate(Rows view, const Trigger& trigger);
    void train(Rows view, const Position& position);
    Profile profile();
    /// The share of the impulse response's taps that are independent. A narrow signal has few, so
    /// its response is often a single hump.
    double filled() const;
    static Span clearest(const Profile& profile, double antennas, double filled);
    static int middle(const Profile& profile, double floor, double antennas);
    void measure(Preamble& preamble) const;

    Symbols symbols_;
    SequenceCorrelator correlator_;
    std::size_t period_;
    bool tuned_;
    Fft inverse_;
    RowMatrix taps_;
    std::array<std::vector<cf32>, 2> halves_;
};

} // namespace gr::rrmimo::wifi
