// What the bindings of all listeners share.
#pragma once

#include "arrays.h"
#include "warnings.h"

namespace gr::rrmimo
{

template <class T>
NdArray<T> array_of(const std::vector<T>& values)
{
    return NdArray<T>(std::ssize(values), values.data());
}

/// The methods of listening/kernel.py, and `warnings`. `push` takes an array for each antenna, as
/// far as the shortest goes.
template <class Kernel>
py::class_<Kernel> bind_kernel(py::module_ module, const char* name)
{
    using Unlocked = py::call_guard<py::gil_scoped_release>;
    py::class_<Kernel> bound(module, name);
    bound
        .def("push",
             [](Kernel& self, const std::vector<NdArray<cf32>>& arrays) {
                 require(!arrays.empty(), "there must be a stream for each antenna");
                 std::vector<const cf32*> rows;
                 rows.reserve(arrays.size());
                 std::size_t count = view(arrays[0]).size();
                 for (const auto& array : arrays) {
                     rows.push_back(array.data());
                     count = std::min(count, view(array).size());
                 }
                 const py::gil_scoped_release released;
                 self.push(rows, count);
             })
        .def("skip", &Kernel::skip, Unlocked())
        .def("finish", &Kernel::finish, Unlocked())
        .def("warnings", [](const Kernel& self) { return as_pairs(self.warnings()); });
    return bound;
}

} // namespace gr::rrmimo
