// Finds samples that were replaced by zeros on all antennas, as drivers do with lost ones.
#pragma once

#include "waveforms/single_carrier/frame.h"
#include "waveforms/zero_samples.h"

namespace gr::rrmimo
{

// `view` is a frame's samples with their margins.

/// The guards hold zeros if there is no noise, or it is below the quantizer's step.
bool guards_hold_zeros(const FrameFormat& format, const UsableRows& view);

/// Whether the body holds zeros that are not a transmitter's own silence. `arrived` samples of the
/// frame exist, and `users_power` is that of its pilots, per sample and summed over the antennas.
bool has_zero_run(const FrameFormat& format, const UsableRows& view, std::int64_t arrived,
                  double users_power);

} // namespace gr::rrmimo
