// What the health check found, and its wording.
#pragma once

#include "core/warning.h"

#include <cstdint>
#include <span>

namespace gr::rrmimo::health
{

enum class Fault {
    not_finite,
    zeros,      ///< from start to end
    dropout,    ///< zeros, or one value, for a while
    clipping,   ///< value: the share of I and Q values that are clipped
    copy,       ///< value: the antenna that it repeats
    delay,      ///< value: samples by which it is late
    no_signal,  ///< less power than the others, and none of their signal
    incoherent, ///< as much power as the others, but little of their signal
};

/// A fault of one antenna, within samples [first, end).
struct Finding {
    Fault fault;
    std::size_t antenna;
    std::int64_t first, end;
    double value = 0;
};

using Findings = std::vector<Finding>;

/// The run that the findings are described for. It ends at `end`, or goes on.
struct Extent {
    std::size_t antennas;
    std::int64_t first, end;
};

/// One warning for each kind of fault within the extent. It names the antennas, and the samples
/// unless the fault lasts throughout. Each antenna's findings of one kind must be in time order.
Warnings describe(std::span<const Finding> findings, const Extent& extent);

} // namespace gr::rrmimo::health
