// Acquisition: finds the preamble's time and carrier offset, which the pilots confirm or reject.
#pragma once

#include "grid/interference.h"
#include "waveforms/ofdm/transform.h"

namespace gr::rrmimo::ofdm
{

/// Reduces each block of samples to the beams that rise above the noise, and whitens those in
/// each part of the band. So the cost hardly grows with the array, noise alone costs little, and a
/// strong interferer counts for no more than a weak user. Allocates nothing once constructed.
class Search
{
public:
    struct Found {
        int start;        ///< of the preamble on the strongest path
        double frequency; ///< in cycles per sample
    };

    Search(const Format& format, std::size_t antennas);

    /// How many samples find() reads past the last start that it tries.
    static int overhang(const Format& format);

    /// The first preamble that starts among the first `starts` samples, or just after them.
    /// It also reads half a prefix before the samples.
    std::optional<Found> find(Rows samples, int starts);

private:
    /// The start at which the rising chirp correlates best, if that is more than chance.
    std::optional<int> correlate(Rows samples, int first, int starts);
    /// Fills beams_ from one block of rows_, and returns how many there are.
    std::size_t find_beams();
    /// Makes the beams' spectra orthonormal in each band.
    void whiten_bands();
    /// The carrier offset at which both chirps show the same channel, if there is one.
    std::optional<double> match_chirps(int start);

    Format format_;
    std::size_t block_;
    InterferenceFit fit_;
    Fft forward_, inverse_;
    Analyzer analyzer_;
    RowMatrix beams_, chirps_;
    std::size_t beam_count_ = 0;
    std::vector<const cf32*> rows_;
    std::vector<cf32> filter_, chirp_ratios_, products_, directions_, weights_;
    std::vector<float> noise_, usable_noise_, scores_;
    std::vector<double> running_energy_;
};

} // namespace gr::rrmimo::ofdm
