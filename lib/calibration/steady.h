// Checks that the channels hold still while they are measured.
#pragma once

#include "calibration/measure.h"

namespace gr::rrmimo
{

struct Change {
    /// Those whose gain, phase or delay changed relative to most others; empty if none did.
    std::vector<std::size_t> channels;
    /// The first sample after the last change, counted through all the stretches.
    std::size_t end = 0;
};

/// Cuts stretches of `length` samples into parts, corrects them by `measurement`, and compares
/// every two. A change counts if it exceeds the noise and is large enough to matter. The
/// reference may change its level or be absent at times, and a steady spur may be present.
Change find_change(std::span<const Rows> stretches, std::size_t length,
                   const Measurement& measurement);

/// As measure_channels(). If a channel changes meanwhile, the result is that of the samples after
/// the last change, and has `unsteady` set.
Measurement measure_steady_channels(Rows in, std::size_t length, std::span<const cf32> response);

} // namespace gr::rrmimo
