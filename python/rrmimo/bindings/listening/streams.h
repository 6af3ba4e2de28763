// Antenna streams from Python, as the listeners take them.
#pragma once

#include "arrays.h"

namespace gr::rrmimo
{

struct Streams {
    std::vector<const cf32*> rows;
    std::size_t count; ///< the length of the shortest
};

/// Views one array for each antenna. Call it with the GIL held.
inline Streams streams_of(const std::vector<NdArray<cf32>>& arrays)
{
    require(!arrays.empty(), "there must be a stream for each antenna");
    Streams streams{{}, view(arrays[0]).size()};
    streams.rows.reserve(arrays.size());
    for (const auto& array : arrays) {
        streams.rows.push_back(array.data());
        streams.count = std::min(streams.count, view(array).size());
    }
    return streams;
}

} // namespace gr::rrmimo
