// Frame items in NumPy arrays of bytes.
#pragma once

#include "arrays.h"
#include "grid/frame_item.h"

namespace gr::rrmimo
{

/// (frames, item size). It is never converted, as kernels write into it.
using Items = py::array_t<std::uint8_t, py::array::c_style>;

inline std::vector<FrameItem> items_of(Items& items, const FrameLayout& layout)
{
    require(items.ndim() == 2 && static_cast<std::size_t>(items.shape(1)) == layout.size,
            "frame items must be bytes of shape (frames, " + std::to_string(layout.size) + ")");
    std::vector<FrameItem> views;
    for (std::uint8_t* bytes : row_pointers(items.mutable_data(), items)) {
        views.emplace_back(layout, bytes);
    }
    return views;
}

} // namespace gr::rrmimo
