// The users' power over delay, and from it where the FFT's window belongs.
#pragma once

#include "core/fft.h"
#include "waveforms/ofdm/frame.h"

#include <atomic>

namespace gr::rrmimo::ofdm
{

/// Delays are in samples from the frame's start. Those from 0 to cp_length cause no intersymbol
/// interference. Each user counts the same, however weak. Only warnings() allocates.
class Timing
{
public:
    struct Profile {
        double mean = 0, spread = 0;
    };

    struct Shift {
        int samples = 0;     ///< by which the frame should start later
        bool urgent = false; ///< it matters enough to measure this frame again
    };

    Timing(const Format& format, std::size_t antennas);

    /// Begins a frame.
    void clear();
    /// Adds a user's grid, which has white noise of unit variance on the usable antennas.
    Profile add(std::span<const cf32> grid, std::span<const AntennaState> states);
    /// The least intersymbol interference for those users.
    Shift best_shift() const;

    /// Counts that frame for the warning of a short prefix.
    void check_prefix();
    /// Safe from any thread.
    Warnings warnings() const;

private:
    double delay_of(std::size_t cell) const { return first_delay_ + static_cast<double>(cell); }
    /// The share of the users' power that becomes interference, if the frame starts later by this.
    double leakage(int shift) const;

    Format format_;
    std::size_t antennas_;
    int first_delay_;
    Fft fft_;
    std::vector<float> taper_, profile_, sorted_, sum_;
    int users_ = 0;
    double earliest_ = 0, latest_ = 0;
    int evidence_ = 0;
    std::atomic<int> needed_prefix_ = 0;
};

} // namespace gr::rrmimo::ofdm
