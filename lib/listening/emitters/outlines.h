// Divides the spectrum from one direction into emitters, and measures their bands.
#pragma once

#include "listening/emitters/profile.h"

namespace gr::rrmimo::emitters
{

/// In bins, with bin k from k - 0.5 to k + 0.5.
struct Outline {
    Span bins; ///< that hold the band
    double centre;
    double width; ///< which holds 98% of the power, as Carson's rule does
    double power; ///< per antenna, summed over the bins
};

/// A lobe is an emitter of its own only if a valley parts it from each stronger one. Skirts and
/// side lobes have none. Spectral lines up to `line_gap` bins from an emitter belong to it too.
std::vector<Outline> find_outlines(const Band& band, Profile& profile, Index line_gap);

} // namespace gr::rrmimo::emitters
