#include "core/geometry.h"
#include "angles/plane_waves.h"
#include "arrays.h"

#include <numeric>

namespace gr::rrmimo
{

void bind_geometry(py::module_ module)
{
    py::class_<Geometry>(module, "Geometry")
        .def(py::init<std::vector<Geometry::Position>, std::vector<double>>(), py::arg("positions"),
             py::arg("heights") = std::vector<double>{})
        .def_property_readonly("upright", &Geometry::upright)
        .def_property_readonly("broadside_deg",
                               [](const Geometry& geometry) {
                                   const auto& line = geometry.line();
                                   return line ? std::optional(line->broadside_deg) : std::nullopt;
                               })
        .def(
            "steering",
            [](const Geometry& geometry, const NdArray<double>& aoa_deg,
               const NdArray<double>& elevation_deg) {
                require(elevation_deg.size() == aoa_deg.size(), "each angle needs an elevation");
                const py::ssize_t antennas = geometry.antennas();
                NdArray<cf32> response({aoa_deg.size(), antennas});
                auto rest = mutable_view(response);
                for (py::ssize_t n = 0; n < aoa_deg.size(); ++n) {
                    geometry.steering(view(aoa_deg)[n], rest.first(antennas),
                                      view(elevation_deg)[n]);
                    rest = rest.subspan(antennas);
                }
                return response;
            },
            py::arg("aoa_deg"), py::arg("elevation_deg"));

    using angles::PlaneWaves;
    py::class_<PlaneWaves>(module, "PlaneWaves")
        .def(py::init([](const Geometry& geometry) {
                 std::vector<int> all(geometry.antennas());
                 std::iota(all.begin(), all.end(), 0);
                 return PlaneWaves(geometry, all);
             }),
             py::arg("geometry"))
        .def(
            "strongest",
            [](const PlaneWaves& waves, const NdArray<cf64>& z) {
                require(z.ndim() == 2, "z must have the shape (snapshots, antennas)");
                const auto wave = waves.strongest(
                    Eigen::Map<const algebra::Matrix>(z.data(), z.shape(1), z.shape(0)));
                return std::tuple(wave.aoa_deg, wave.elevation_deg, wave.power);
            },
            py::arg("z"), "The angle, the elevation and the energy of the strongest plane wave.");
}

} // namespace gr::rrmimo
