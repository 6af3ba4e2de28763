// Proposes where users' pilots and tones may lie, for PilotFit to confirm.
#pragma once

#include "core/fft.h"
#include "core/random.h"
#include "waveforms/single_carrier/pilot_fit.h"

namespace gr::rrmimo
{

/// Reduces the antennas to their few strongest beams, each scaled to the same power, and
/// correlates those with the pilots over a grid of delays and frequencies. So the cost hardly
/// grows with the array, and a strong user or tone does not hide a weak one.
class Search
{
public:
    struct Range {
        int first_start;  ///< the earliest frame start to try, from the first sample given
        int starts;       ///< how many to try
        double frequency; ///< the middle of the carrier offsets to try, in cycles a sample
        double reach;     ///< how far from it, in cycles a symbol
    };

    struct Proposal {
        Source source; ///< its delay is the frame's start, from the first sample given
        float score;   ///< the pilots' share of each beam, summed, times the pilot length
    };

    /// `length` samples are searched at a time; pilots may overhang them by `overhang`.
    Search(const FrameFormat& format, std::size_t antennas, std::size_t length,
           std::size_t overhang);

    /// The best place for each of `users`, and the strongest tone if one stands out. Unless
    /// `thorough`, only beams that rise above the noise are tried, so noise costs little.
    std::span<const Proposal> propose(Rows samples, std::span<const int> users, const Range& range,
                                      bool thorough);

    /// The share of the samples' power by which their strongest beams exceed those of noise.
    double directed_share(Rows samples);

private:
    static constexpr std::size_t max_beams = 4;

    /// Fills beams_ and eigenvalues_, and returns how many there are.
    std::size_t find_beams(Rows samples);
    /// The largest eigenvalue that noise would give, were it all that follows beam `beam`.
    double noise_edge(std::size_t beam) const;
    /// How many of the first `count` beams rise above the noise.
    std::size_t worthwhile_beams(std::size_t count) const;
    void orthonormalize(std::size_t count);
    void transform(std::size_t beam, const Range& range);
    /// Takes tones out of a spectrum, and says whether there were any.
    bool excise(std::span<cf32> spectrum, double centre_frequency);
    Proposal best_place(int user, std::size_t beams, const Range& range);

    FrameFormat format_;
    Random random_{0};
    Fft forward_, inverse_;
    RowMatrix beams_, spectra_, pilot_spectra_;
    std::vector<const cf32*> rows_;
    std::vector<cf32> weights_, products_;
    std::vector<float> scales_, scores_, normalizers_;
    std::vector<double> running_energy_;
    std::array<float, max_beams> eigenvalues_{};
    Proposal tone_{};
    std::vector<Proposal> proposals_;
};

} // namespace gr::rrmimo
