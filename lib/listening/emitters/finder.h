// Finds and follows the emitters in antenna streams.
#pragma once

#include "health/checked_stream.h"
#include "listening/emitters/table.h"

namespace gr::rrmimo::emitters
{

struct FinderOptions {
    double sample_rate;
    std::size_t bins;     ///< a power of two, from 64
    double interval_s;    ///< it is rounded to whole batches of frames
    std::size_t capacity; ///< of the table
};

/// The results depend on the samples and the gaps alone, and not on the sizes of the chunks.
class EmitterFinder
{
public:
    EmitterFinder(const Geometry& geometry, const FinderOptions& options);
    EmitterFinder(const EmitterFinder&) = delete;
    EmitterFinder& operator=(const EmitterFinder&) = delete;

    void push(Rows chunk, std::size_t count);
    void skip(std::int64_t lost) { stream_.skip(lost); }
    /// Surveys what is left.
    void finish();

    /// The fewest samples in a row that can be surveyed.
    static std::size_t least_samples(std::size_t antennas, std::size_t bins);

    const EmitterTable& table() const { return table_; }
    std::int64_t intervals() const { return intervals_; }
    /// The antennas' mean power in each bin of the last interval; empty before the first.
    const std::vector<float>& spectrum() const { return spectrum_; }
    Warnings warnings() const { return stream_.warnings(); }

private:
    void take(const health::CheckedStream::Block& block);
    void end_interval();

    Geometry geometry_;
    FinderOptions options_;
    std::size_t interval_frames_;
    Spectrometer spectrometer_;
    std::unique_ptr<CrossSpectra> current_, previous_;
    std::vector<int> used_;
    std::optional<Bearings> bearings_;
    std::int64_t from_ = 0, to_ = 0; ///< the current interval's samples
    std::int64_t intervals_ = 0;
    std::vector<float> spectrum_;
    EmitterTable table_;
    health::CheckedStream stream_;
};

} // namespace gr::rrmimo::emitters
