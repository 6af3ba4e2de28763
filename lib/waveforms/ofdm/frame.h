// The OFDM frame on the air, version 1. docs/ofdm.md describes it.
#pragma once

#include "waveforms/waveform.h"

namespace gr::rrmimo::ofdm
{

/// In OFDM symbols: | rising chirp | falling chirp | pilots | payload | silence |
/// Subcarriers are counted from the lowest that is used, and *bins* from the empty centre.
struct Format final : Waveform {
    static constexpr int version = 1;
    static constexpr int preamble = 2;

    int fft_size, cp_length, subcarriers;
    int pilot_symbols, symbols;
    std::vector<int> tracking_subcarriers; ///< they have pilots in every payload symbol

    /// Throws std::invalid_argument, naming the cause, if these do not describe a valid frame.
    Format(int user_count, int transform_size, int prefix, int used, int pilot_count,
           int symbol_count, double rate);

    int symbol_samples() const { return fft_size + cp_length; }
    int header_symbols() const { return preamble + pilot_symbols; }
    int body_symbols() const { return symbols - header_symbols() - 1; }
    /// The subcarriers below the centre.
    int lower() const { return (subcarriers + 1) / 2; }
    int bin(int subcarrier) const { return subcarrier - lower() + (subcarrier < lower() ? 0 : 1); }
    /// The inverse of the bandwidth, in samples.
    double resolution() const { return fft_size / (subcarriers + 1.0); }
    /// The time from the middle of the pilots to that of a symbol, in samples.
    double since_pilots(double symbol) const
    {
        return (symbol - preamble - (pilot_symbols - 1) / 2.0) * symbol_samples();
    }

    int payload_length() const override
    {
        return body_symbols() * static_cast<int>(payload_subcarriers.size());
    }
    std::pair<int, int> payload_samples() const override
    {
        return {header_symbols() * symbol_samples(), frame_samples() - symbol_samples()};
    }
    int margin_samples() const override { return symbol_samples(); }
    int pulse_reach() const override;
    double pilot_centre() const override
    {
        return cp_length + (fft_size - 1) / 2.0 - since_pilots(0);
    }
    float pilot_gain() const override { return static_cast<float>(pilot_symbols); }

    // Each of these is defined in the file of the class that it constructs.
    std::unique_ptr<FrontEnd> front_end(int antennas) const override;
    std::unique_ptr<Modulator> modulator(int user) const override;
    std::unique_ptr<Demodulator> demodulator(int antennas) const override;

    /// The one user who sends on a subcarrier of a pilot symbol, which is counted in the frame.
    int owner(int symbol, int subcarrier) const
    {
        return ((bin(subcarrier) - symbol + preamble) % users + users) % users;
    }
    /// [symbol][subcarrier] of the preamble, which all users send, and of each owner's pilots.
    std::vector<cf32> header() const;
    /// [payload symbol][tracking subcarrier]
    std::vector<cf32> tracking_pilots(int user) const;

    /// out = in * first * exp(j 2 pi cycles bin), for each subcarrier. In place is allowed.
    void turn(const cf32* in, cf64 first, double cycles, cf32* out) const;

    /// Calls run(subcarrier, index in the symbol's payload, count) for each run of the payload.
    template <class Run>
    void for_each_payload_run(Run run) const
    {
        int from = 0;
        for (int pilot = 0; pilot <= std::ssize(tracking_subcarriers); ++pilot) {
            const bool last = pilot == std::ssize(tracking_subcarriers);
            const int to = last ? subcarriers : tracking_subcarriers[pilot];
            run(from, from - pilot, to - from);
            from = to + 1;
        }
    }
};

} // namespace gr::rrmimo::ofdm
