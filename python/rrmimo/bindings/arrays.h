// NumPy arrays as the kernels see them.
#pragma once

#include "grid/channel_grid.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <span>
#include <vector>

namespace py = pybind11;

namespace gr::rrmimo
{

/// A C-ordered array. One that already has this type and order is not copied.
template <class T>
using NdArray = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::span<const T> view(const NdArray<T>& array)
{
    return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class T>
std::span<T> mutable_view(NdArray<T>& array)
{
    return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

template <class T>
std::vector<T> copy_of(const NdArray<T>& array)
{
    return {array.data(), array.data() + array.size()};
}

/// From a mask that is true for each antenna to use.
inline std::vector<AntennaState> antenna_states(const NdArray<bool>& usable)
{
    std::vector<AntennaState> states;
    for (const bool used : view(usable)) {
        states.push_back(used ? AntennaState::usable : AntennaState::excluded);
    }
    return states;
}

/// A pointer to each row of a two-dimensional array; `first` is its data.
template <class T>
std::vector<T*> row_pointers(T* first, const py::array& array)
{
    require(array.ndim() == 2, "expected a two-dimensional array");
    std::vector<T*> rows(array.shape(0));
    for (py::ssize_t r = 0; r < array.shape(0); ++r) {
        rows[r] = first + r * array.shape(1);
    }
    return rows;
}

} // namespace gr::rrmimo
