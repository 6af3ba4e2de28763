// Interference that is in a frame's payload, but not among its pilots.
#pragma once

#include "grid/whitener.h"
#include "spatial/weights.h"
#include "waveforms/single_carrier/demodulator.h"

namespace gr::rrmimo
{

/// Remembers the directions that earlier frames' pilots have shown. Those that a frame's own pilots
/// do not account for are measured in its payload, each with a beam that nulls the users. So a
/// burst that misses the pilots is rejected, and one that is over costs the combiner nothing.
///
/// With nothing to remember it does no work. Allocates nothing once constructed.
class BurstMemory
{
public:
    BurstMemory(const FrameFormat& format, std::size_t antennas);

    /// Notes a tone that may be a narrowband interferer, as it has not been steady.
    void suspect(std::span<const cf32> amplitudes);

    /// Adds rows to the annex of `item`, which has a user. `view` is its samples with the margins.
    void update(const FrameItem& item, Rows view);

    /// The directions that are remembered: [row][antenna], for a symbol.
    std::span<const cf32> rows() const { return rows_; }

private:
    /// Puts a row first. It is forgotten after `life` frames without interference.
    void remember(std::span<const cf32> row, float scale, int life);
    void forget(std::size_t index);
    /// Forgets the rows that this frame's signals, or the rows before them, account for.
    void prune(const FrameItem& item);
    void measure(const FrameItem& item, Rows view);

    std::size_t antennas_;
    float pilot_gain_;
    Whitener whitener_;
    WeightSolver solver_;
    MatchedFilterReceiver receiver_;
    std::vector<cf32> rows_; ///< [row][antenna], for a symbol; the newest first
    std::vector<int> lives_; ///< of each row, in frames
    std::vector<int> sources_;
};

} // namespace gr::rrmimo
