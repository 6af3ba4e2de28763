// The health check of the receive channels. It needs no pilots and no geometry.
//
// Both steps work in place, and turn what cannot be used into NaN. A calibration goes between them.
#pragma once

#include "core/simd/products.h"
#include "health/findings.h"

namespace gr::rrmimo::health
{

/// Finds NaN, silence, clipping and copies. Clipped samples stay. See clipped_share() for
/// `from_radio`.
Findings screen(MutableRows channels, std::size_t length, bool from_radio);

struct Alignment {
    Findings findings;
    bool shared = false; ///< whether most channels share a signal that is not constant
};

/// Undoes each channel's whole-sample delay, as it changes, and then finds the channels that are
/// not coherent with the others. Under 256 samples show neither.
Alignment align(MutableRows channels, std::size_t length);

} // namespace gr::rrmimo::health
