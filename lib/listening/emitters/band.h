// One interval's cross-spectra as matrices, in cells of a few bins, with the antennas' noise.
#pragma once

#include "listening/emitters/spectrometer.h"
#include "listening/emitters/subspace.h"

namespace gr::rrmimo::emitters
{

/// Bins or cells from `first` up to, but without, `end`.
struct Span {
    Index first;
    Index end;

    Index size() const { return end - first; }
    /// How many lie between the two; negative if they overlap.
    Index gap_to(Span other) const { return std::max(first - other.end, other.first - end); }
};

/// Covariances are means over frames and bins, on the antennas in use. They leave out the three
/// bins that a DC offset reaches.
class Band
{
public:
    /// One bin has too few snapshots for a short recording, and wider cells would mix neighbours.
    static constexpr Index cell_bins = 4;

    /// `spectra` must outlive this. `used` lists at least two antennas, each with some power.
    Band(const CrossSpectra& spectra, std::vector<int> used);

    Index antennas() const { return std::ssize(used_); }
    Index bins() const { return static_cast<Index>(spectra_->bins()); }
    Index cells() const { return bins() / cell_bins; }
    /// The independent snapshots of noise in one bin.
    double bin_snapshots() const { return bin_snapshots_; }
    static Span bins_of(Span cells) { return {cells.first * cell_bins, cells.end * cell_bins}; }
    bool at_dc(Index bin) const { return std::abs(bin - bins() / 2) <= 1; }

    Matrix bin(Index index) const;
    Eigen::Map<const Matrix> cell(Index index) const
    {
        return {cells_.col(index).data(), antennas(), antennas()};
    }
    Matrix covariance(Span cells) const;
    /// The independent snapshots of noise in one cell.
    double snapshots(Index cell) const { return snapshots_[cell]; }
    /// Each cell's mean power, which is its noise if it holds no signal.
    const Reals& powers() const { return powers_; }
    /// w^H R w in each bin, DC included, for each column w of `weights`.
    Eigen::ArrayXXd beam_powers(const Matrix& weights, Span bins) const;

    /// Whether the antennas are more coherent than independent noise of any levels would be.
    bool coherent(Span cells) const;
    /// The RMS of each antenna's noise about a cell, relative to that of all.
    Reals noise_std(double cell) const;
    /// The subspace of those cells, with the noise as it differs between the antennas there.
    /// `floor` is each cell's noise, roughly.
    Subspace subspace(Span cells, const Reals& floor) const;

private:
    /// The antennas' noise variances, of mean 1, about one cell.
    struct Ratios {
        double cell;
        Reals variances;
    };

    double frames() const { return static_cast<double>(spectra_->frames); }
    bool silent(Index cell) const { return powers_[cell] < silence_; }
    double live_bins(Index cell) const;
    double snapshots(Span cells, const Reals& floor) const;
    void count_snapshots();
    void measure_noise();
    Reals noise_under_signals() const;

    const CrossSpectra* spectra_;
    std::vector<int> used_;
    double bin_snapshots_, silence_ = 0;
    Matrix cells_; ///< a covariance in each column
    Reals powers_, snapshots_;
    Reals coherence_; ///< of each cell, over the limit for noise
    std::vector<Ratios> ratios_;
};

} // namespace gr::rrmimo::emitters
