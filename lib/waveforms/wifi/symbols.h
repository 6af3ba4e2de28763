// The spectra of one frame's symbols, from samples at any rate.
#pragma once

#include "core/fft.h"
#include "core/resampler.h"
#include "waveforms/wifi/frame.h"

#include <algorithm>

namespace gr::rrmimo::wifi
{

/// Where a frame lies in a view.
struct Position {
    double start = 0;  ///< of its strongest path, in the view's samples
    double cycles = 0; ///< its centre frequency, per sample of the view
    int middle = 0;    ///< of its paths, in samples at 20 MS/s after the strongest
};

class Symbols
{
public:
    /// `step` samples of the view go to one at 20 MS/s.
    Symbols(std::size_t antennas, double step);

    double step() const { return resampler_.step(); }

    /// Transforms each antenna's symbol whose guard interval of `guard` samples ends at the time
    /// `at`. The window starts early by lead(), which centres the paths in the guard's clean part.
    Rows transform(Rows view, const Position& position, int at, int guard);
    /// A transmitter's ramp between symbols and the filters' tails spoil the guard's first quarter.
    static int lead(const Position& position, int guard)
    {
        return std::max(3 * guard / 8 - position.middle, 1);
    }

    /// The least-squares channel, [subcarrier][antenna], from the long training symbol at `at`.
    void train(Rows view, const Position& position, int at, int edge, std::span<cf32> z);

private:
    Resampler resampler_;
    Fft fft_;
    RowMatrix spectra_;
    std::array<cf32, fft_size> turns_{};
};

/// The index of a subcarrier in a transform, or of a delay in an inverse one.
constexpr std::size_t bin_of(int index)
{
    return static_cast<unsigned>(index) % fft_size;
}

} // namespace gr::rrmimo::wifi
