// What relates the snapshots to each other: their timing offsets, and a channel that stays.
#pragma once

#include "estimation/wideband/taps.h"

namespace gr::rrmimo::wideband
{

/// Each snapshot's timing offset, to a fraction of a cell, about their mean. The magnitudes of its
/// beams' impulse responses are matched to those of the snapshots before it, which works whether or
/// not the channel fades. All are zero unless some are clearly not.
Reals rough_timing(DelayScan& scan, const Series& beams);

/// Orthonormal columns that mix the snapshots into the few which hold all of the channel, as when
/// it stays the same but for a common phase. It has no columns if the channel fades.
Matrix lasting_components(const Taps& taps);

/// The offsets that best align the snapshots with multiples of the mix `component` of them. That
/// is far more exact than their powers alone allow, if the channel stays the same.
Reals coherent_timing(const Band& band, const Taps& taps, const Series& beams,
                      const Vector& component);

} // namespace gr::rrmimo::wideband
