#include "core/geometry.h"
#include "arrays.h"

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
            [](const Geometry& geometry, const NdArray<double>& aoa_deg) {
                const py::ssize_t antennas = geometry.antennas();
                NdArray<cf32> response({aoa_deg.size(), antennas});
                auto rest = mutable_view(response);
                for (const double angle : view(aoa_deg)) {
                    geometry.steering(angle, rest.first(antennas));
                    rest = rest.subspan(antennas);
                }
                return response;
            },
            py::arg("aoa_deg"));
}

} // namespace gr::rrmimo
