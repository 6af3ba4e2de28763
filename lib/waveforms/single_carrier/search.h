// Coarse acquisition: finds candidate delays and frequencies, which PilotFit confirms or rejects.
#pragma once

#include "core/fft.h"
#include "core/random.h"
#include "waveforms/single_carrier/pilot_fit.h"

namespace gr::rrmimo
{

/// Reduces the antennas to their few strongest eigenbeams, each scaled to the same power, and
/// correlates those with the pilots over a grid of delays and frequencies. So the cost hardly
/// grows with the array, and a strong user or tone does not hide a weak one.
class Search
{
public:
    struct Range {
        int first_start;   ///< the earliest frame start to try, from the first sample given
        int starts;        ///< how many to try
        double frequency;  ///< the middle of the carrier offsets to try, in cycles per sample
        double max_offset; ///< the half-width of that range, in cycles per symbol
    };

    struct Candidate {
        Source source; ///< its delay is the frame's start, from the first sample given
        float score;   ///< squared normalized correlation, summed over beams, times pilot length
    };

    /// `length` samples are searched at a time; pilots may overhang them by `overhang`.
    Search(const FrameFormat& format, std::size_t antennas, std::size_t length,
           std::size_t overhang);

    /// The correlation peak of each of `users`, and the strongest tone if there is one. Unless
    /// `exhaustive`, only beams above the noise are correlated, so that noise alone costs little.
    std::span<const Candidate> find_candidates(Rows samples, std::span<const int> users,
                                               const Range& range, bool exhaustive);

    /// Equal beams make an echo score as high as the path that it repeats. So this returns, of the
    /// delays at which the user of `best` scores over `least`, the one with the most power.
    /// It follows find_candidates() with the same range.
    Source strongest_path(const Candidate& best, const Range& range, float least);

    /// The fraction of the samples' power by which their strongest beams exceed those of noise.
    double directional_fraction(Rows samples);

private:
    /// The search's cost is proportional to its beams. Empirical: benchmarks/link.py, frames before
    /// lock. If all of the usual ones hold signals, those may be interferers, and more are taken.
    static constexpr std::size_t usual_beams = 4, max_beams = usual_beams + max_interference_rows;

    /// Fills beams_ and eigenvalues_, and returns how many there are.
    std::size_t find_beams(Rows samples, std::size_t most = usual_beams);
    /// The largest eigenvalue expected of noise, if all eigenvalues after `beam` are noise.
    double noise_edge(std::size_t beam) const;
    /// How many of the first `count` beams rise above the noise.
    std::size_t signal_beams(std::size_t count) const;
    void orthonormalize(std::size_t count);
    void transform(std::size_t beam, const Range& range);
    /// Zeroes the bins of a spectrum that hold tones, and returns whether there were any.
    bool notch_tones(std::span<cf32> spectrum, double centre_frequency);
    /// Fills scores_ for a carrier offset of `shift` bins.
    void score(int user, int shift, const Range& range);
    Candidate correlation_peak(int user, const Range& range);

    FrameFormat format_;
    Random random_{0};
    Fft forward_, inverse_;
    RowMatrix beams_, spectra_, pilot_spectra_;
    std::vector<const cf32*> rows_;
    std::vector<cf32> weights_, products_;
    std::vector<float> scales_, scores_, normalizers_;
    std::vector<double> running_energy_;
    std::array<float, max_beams> eigenvalues_{};
    std::size_t searched_beams_ = 0;
    Candidate tone_{};
    std::vector<Candidate> candidates_;
};

} // namespace gr::rrmimo
