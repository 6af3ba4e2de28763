// Interference that is in a frame, but has not been in a silent symbol.
#pragma once

#include "grid/interference.h"
#include "waveforms/ofdm/transform.h"

namespace gr::rrmimo::ofdm
{

/// Finds a burst that is louder than all users together, as the strongest direction in the loudest
/// symbols. The users' signals blur that direction, so it serves its own frame alone: two such
/// estimates would span the users' channels too. Allocates nothing once constructed.
class BurstFinder
{
public:
    BurstFinder(const Format& format, std::size_t antennas);

    /// Adds the burst, if there is one, to each band of the item that has no such direction yet.
    /// `frame` points to the frame's start, `frequency` is its carrier offset per sample, and the
    /// item has its noise.
    void add(Rows frame, double frequency, const FrameItem& item);

private:
    /// Sets energies_ from two antennas, and returns the energy above which a symbol is loud.
    float survey(Rows frame, const FrameItem& item);
    /// The mean power of a symbol's pilots, in the burst's direction.
    float pilot_power(Rows frame, int symbol);
    /// Whether that is far higher in this symbol than in those that are not `loud`.
    bool hits_pilots(Rows frame, int symbol, float loud);

    Format format_;
    InterferenceFit fit_;
    Analyzer analyzer_;
    RowMatrix beam_, spectrum_;
    std::vector<float> energies_, sorted_;
    std::vector<const cf32*> rows_;
    std::vector<cf32> burst_, weights_;
};

} // namespace gr::rrmimo::ofdm
