#include "simulation/rays.h"
#include "arrays.h"

namespace gr::rrmimo
{

void bind_rays(py::module_ module)
{
    py::enum_<ClusterShape>(module, "ClusterShape")
        .value("uniform", ClusterShape::uniform)
        .value("laplacian", ClusterShape::laplacian)
        .value("direct", ClusterShape::direct);
    py::class_<Cluster>(module, "Cluster")
        .def(py::init<double, double, double, ClusterShape, double, double, double>());

    module.def("draw_channels", [](const Geometry& geometry, const std::vector<Cluster>& clusters,
                                   py::ssize_t snapshots, std::uint64_t seed,
                                   const NdArray<double>& subcarriers_hz) {
        std::vector<py::ssize_t> shape{snapshots, geometry.antennas()};
        if (subcarriers_hz.size() > 0) {
            shape.insert(shape.begin() + 1, subcarriers_hz.size());
        }
        NdArray<cf32> channels(shape);
        const auto out = mutable_view(channels);
        const auto frequencies = view(subcarriers_hz);
        {
            const py::gil_scoped_release unlocked;
            draw_channels(geometry, clusters, frequencies, seed, out);
        }
        return channels;
    });
}

} // namespace gr::rrmimo
