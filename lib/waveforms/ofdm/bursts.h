// Interference that is in a frame, but has not been in a silent symbol.
#pragma once

#include "grid/interference.h"
#include "waveforms/ofdm/transform.h"

namespace gr::rrmimo::ofdm
{

/// Finds a burst as the direction in which the loudest symbols most exceed the quiet ones. The
/// users' signals blur that direction, so it serves its own frame alone: two such estimates would
/// span the users' channels too. Allocates nothing once constructed.
class BurstFinder
{
public:
    BurstFinder(const Format& format, std::size_t antennas);

    /// Adds the burst, if there is one, to each band of the item's interference.
    /// `frame` points to the frame's start, `frequency` is its carrier offset per sample, and the
    /// item has its noise.
    void add(Rows frame, double frequency, const FrameItem& item);

private:
    /// Sets energies_ from two antennas, and returns the energy above which a symbol is loud.
    float survey(Rows frame, const FrameItem& item);
    /// The strongest directions in a run of symbols, beside those of `wanted`; see InterferenceFit.
    std::size_t fit(Rows frame, int symbol, int count, const FrameItem& item, std::span<cf32> rows,
                    Rows wanted = {});
    /// The directions of the users and of steady interferers, from symbols that are not `loud`.
    Rows find_usual(Rows frame, float loud, const FrameItem& item);
    /// Gives a band the burst's direction, at no less than the burst's power.
    void add_to_band(std::span<cf32> rows) const;
    /// The mean power of a symbol's pilots, in the burst's direction.
    float pilot_power(Rows frame, int symbol);
    /// Whether that is far higher in this symbol than in those that are not `loud`.
    bool hits_pilots(Rows frame, int symbol, float loud);

    Format format_;
    InterferenceFit fit_;
    Analyzer analyzer_;
    RowMatrix beam_, spectrum_;
    std::vector<float> energies_, sorted_;
    std::vector<const cf32*> rows_, usual_rows_;
    std::vector<cf32> usual_, burst_, weights_;
};

} // namespace gr::rrmimo::ofdm
