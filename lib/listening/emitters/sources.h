// The signals of all patches, gathered by the direction that they come from.
#pragma once

#include "listening/emitters/patches.h"
#include "listening/emitters/separation.h"

namespace gr::rrmimo::emitters
{

/// One signal within one patch. Powers are per antenna and bin.
struct Piece {
    Span bins;
    Signature signature;
    Reals powers;      ///< in each bin, less the noise, so some may be negative
    double beam_noise; ///< the noise that was taken from each
    double noise;      ///< on one antenna
    bool borrowed;     ///< the signature is a neighbour's, and no new measurement
};

/// All that comes from one direction: one emitter, or several at different frequencies.
using Source = std::vector<Piece>;

std::vector<Source> find_sources(const Band& band, const std::vector<Patch>& patches,
                                 const Bearings& bearings);

} // namespace gr::rrmimo::emitters
