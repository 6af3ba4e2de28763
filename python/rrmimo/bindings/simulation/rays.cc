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
    py::class_<Cluster>(module, "Cluster").def(py::init<double, double, double, ClusterShape>());

    module.def("draw_channels", [](const Geometry& geometry, const std::vector<Cluster>& clusters,
                                   py::ssize_t snapshots, std::uint64_t seed) {
        const py::ssize_t antennas = geometry.antennas();
        NdArray<cf32> channels({snapshots, antennas});
        const auto out = mutable_view(channels);
        {
            const py::gil_scoped_release unlocked;
            Random random = Random(seed).fork(0);
            RaySum sum(geometry);
            std::vector<Ray> rays;
            for (py::ssize_t i = 0; i < snapshots; ++i) {
                draw_rays(clusters, random, rays);
                sum.channel(rays, 0, 0, out.subspan(i * antennas, antennas));
            }
        }
        return channels;
    });
}

} // namespace gr::rrmimo
