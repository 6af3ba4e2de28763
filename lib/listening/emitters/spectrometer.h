// The antennas' covariance in each frequency bin: all the work that is done for every sample.
#pragma once

#include "core/fft.h"
#include "core/row_matrix.h"

#include <array>

namespace gr::rrmimo::emitters
{

/// Sums over some frames. Bin `bins() / 2` is the band's centre. White noise adds its variance to
/// each bin in each frame.
struct CrossSpectra {
    CrossSpectra(std::size_t antennas, std::size_t bins);

    std::size_t bins() const { return sums.length(); }
    /// The row of antenna i times the conjugate of antenna j, for j <= i.
    static std::size_t pair(std::size_t i, std::size_t j) { return i * (i + 1) / 2 + j; }
    void clear();
    void add(const CrossSpectra& other);
    /// Frames of unequal noise, as after a change of gain, count for fewer. A signal that comes and
    /// goes looks alike, so this is judged in the steadiest stretch of the band.
    double even_frames() const;

    /// Of the frames' energies in one stretch.
    struct Moments {
        double sum = 0, squares = 0;
    };

    std::size_t antennas;
    RowMatrix sums;
    std::size_t frames = 0;
    std::array<Moments, 16> stretches{};
};

/// The antennas whose `powers` are above zero.
std::vector<int> live_antennas(std::span<const float> powers);

/// A critically sampled polyphase filter bank. Unlike a windowed FFT it gives every sample the same
/// weight, and keeps a tone within four bins to 100 dB down.
class Spectrometer
{
public:
    /// The filter spans this many frames of `bins` samples.
    static constexpr std::size_t branch_taps = 4;
    /// The most frames in one call.
    static constexpr std::size_t batch = 16;
    /// Neighbouring bins overlap, so this many of them count as one independent snapshot.
    static constexpr double bins_per_snapshot = 1.25;

    Spectrometer(std::size_t antennas, std::size_t bins);

    /// Adds the whole frames among `count` samples.
    void add(Rows samples, std::size_t count, CrossSpectra& spectra);
    /// The next samples do not follow the last.
    void restart() { held_ = 0; }

private:
    Fft fft_;
    RowMatrix taps_, history_, transformed_, scratch_;
    std::size_t held_ = 0; ///< frames in `history_`
};

} // namespace gr::rrmimo::emitters
