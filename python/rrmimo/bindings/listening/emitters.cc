#include "listening/emitters/finder.h"
#include "listening/emitters/tuner.h"
#include "listening/kernel.h"

namespace gr::rrmimo
{
void bind_emitters(py::module_ module)
{
    using namespace emitters;

    py::class_<Emitter>(module, "Emitter")
        .def_readonly("id", &Emitter::id)
        .def_readonly("frequency_hz", &Emitter::frequency_hz)
        .def_readonly("bandwidth_hz", &Emitter::bandwidth_hz)
        .def_readonly("snr_db", &Emitter::snr_db)
        .def_readonly("aoa_deg", &Emitter::aoa_deg)
        .def_readonly("aoa_std_deg", &Emitter::aoa_std_deg)
        .def_readonly("elevation_deg", &Emitter::elevation_deg)
        .def_readonly("elevation_std_deg", &Emitter::elevation_std_deg)
        .def_readonly("active", &Emitter::active)
        .def_readonly("first_s", &Emitter::first_s)
        .def_readonly("last_s", &Emitter::last_s)
        .def_readonly("heard_s", &Emitter::heard_s);

    bind_kernel<EmitterFinder>(module, "EmitterFinder")
        .def(py::init([](const Geometry& geometry, double sample_rate, std::size_t bins,
                         double interval_s, std::size_t capacity) {
            return std::make_unique<EmitterFinder>(
                geometry, FinderOptions{sample_rate, bins, interval_s, capacity});
        }))
        .def_static("least_samples", &EmitterFinder::least_samples)
        .def("emitters", [](const EmitterFinder& self) { return self.table().emitters(); })
        .def("forgotten", [](const EmitterFinder& self) { return self.table().forgotten(); })
        .def("intervals", &EmitterFinder::intervals)
        .def("crowded_hz", &EmitterFinder::crowded_hz)
        .def("spectrum", [](const EmitterFinder& self) { return array_of(self.spectrum()); });

    py::class_<Reception>(module, "Reception")
        .def_readonly("heard", &Reception::heard)
        .def_readonly("aoa_deg", &Reception::aoa_deg)
        .def_readonly("elevation_deg", &Reception::elevation_deg)
        .def_readonly("snr_db", &Reception::snr_db)
        .def_readonly("nulled", &Reception::nulled);

    bind_kernel<Tuner>(module, "Tuner")
        .def(py::init([](const Geometry& geometry, double sample_rate, double bandwidth_hz,
                         std::size_t decimation) {
            return std::make_unique<Tuner>(geometry,
                                           TunerOptions{sample_rate, bandwidth_hz, decimation});
        }))
        .def_static("stop_width", [] { return Downconverter::stop_width; })
        .def("tune",
             [](Tuner& self, double frequency_hz, double aoa_deg, double elevation_deg) {
                 self.tune(frequency_hz, {aoa_deg, elevation_deg});
             })
        .def("take_output", [](Tuner& self) { return array_of(self.take_output()); })
        .def("reception", [](const Tuner& self) { return self.reception(); });
}

} // namespace gr::rrmimo
