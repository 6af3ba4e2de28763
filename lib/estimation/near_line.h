// Arrays that are lines as far as a basis is concerned.
#pragma once

#include "core/geometry.h"

namespace gr::rrmimo
{

/// The geometry's line; or else the line through the array's ends, if the antennas stray from it by
/// much less than their spacing. Alignment undoes the phases of such small offsets.
std::optional<Line> near_line(const Geometry& geometry);

} // namespace gr::rrmimo
