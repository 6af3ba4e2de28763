// Finds where a known sequence may be, at any carrier offset within a range.
#pragma once

#include "waveforms/sequence_correlator.h"

#include <cstdint>

namespace gr::rrmimo::pilot
{

struct Peak {
    std::int64_t sample;
    double cycles; ///< the carrier offset, per sample
    float share;   ///< of the samples' energy that the sequence explains
};

class Search
{
public:
    /// `most_cycles` is the largest offset, per sample.
    Search(std::span<const cf32> sequence, std::size_t antennas, double most_cycles);

    /// A scan reads size() samples, and the next begins stride() later.
    std::size_t size() const { return correlator_.size(); }
    std::size_t stride() const { return correlator_.lags(); }
    /// Between the offsets that it tries, in cycles per sample.
    double offset_step() const { return static_cast<double>(bins_) / size(); }

    /// Scans from `first` in `view`, which is the stream's sample `position`. Returns the
    /// occurrences that nothing later can displace, or at the `end` all that are left. They start
    /// at most a sequence's length before `position`.
    ///
    /// Each is a list of peaks, the highest first. The others are its rivals, since an offset looks
    /// much like a delay in a chirp or a Zadoff-Chu sequence.
    std::vector<std::vector<Peak>> scan(Rows view, std::size_t first, std::int64_t position,
                                        bool end);

private:
    void add_peaks(Rows view, std::size_t first, std::int64_t position);

    SequenceCorrelator correlator_;
    std::int64_t length_;
    int bins_, steps_;
    Eigen::ArrayXf best_, power_;
    std::vector<int> best_step_;
    std::vector<double> energies_;
    std::vector<Peak> peaks_;
    std::size_t decided_ = 0; ///< of those, which stay as rivals of later ones
};

} // namespace gr::rrmimo::pilot
