// Finds samples that were replaced by zeros on all antennas, as drivers do with lost ones.
#pragma once

#include "waveforms/single_carrier/frame.h"

namespace gr::rrmimo
{

/// Samples, of which only those of the usable antennas count.
struct UsableRows {
    Rows rows;
    std::span<const AntennaState> states;

    /// Whether all are zero at sample `at`.
    bool is_zero(int at) const;
    /// The mean power of `count` samples from `first`, summed over the antennas.
    double mean_power(int first, int count) const;
};

// `view` is a frame's samples with their margins.

/// The guards hold zeros if there is no noise, or it is below the quantizer's step.
bool guards_hold_zeros(const FrameFormat& format, const UsableRows& view);

/// Whether the body holds zeros that are not a transmitter's own silence. `arrived` samples of the
/// frame exist, and `users_power` is that of its pilots, per sample and summed over the antennas.
bool has_zero_run(const FrameFormat& format, const FrameItem& item, const UsableRows& view,
                  std::int64_t arrived, double users_power);

} // namespace gr::rrmimo
