// Wideband models, and choosing them.
#include "estimation/wideband/wideband.h"
#include "arrays.h"

#include <mutex>

namespace gr::rrmimo
{
namespace
{

/// The arrays that an observation views.
struct Arguments {
    NdArray<cf32> z;
    NdArray<double> subcarriers_hz;
    NdArray<bool> has_pilot;
    NdArray<double> noise_var;
    std::vector<AntennaState> states;

    WidebandObservation observation() const
    {
        return {view(z), view(subcarriers_hz), view(has_pilot), view(noise_var), states};
    }
};

/// With the GIL released, two Python threads could otherwise share one model's scratch.
struct GuardedModel {
    WidebandModel model;
    std::mutex mutex;

    explicit GuardedModel(WidebandModel chosen) : model(std::move(chosen)) {}

    NdArray<cf32> apply(const NdArray<cf32>& z, const NdArray<double>& timing_s)
    {
        const std::size_t size = model.subcarriers() * model.antennas();
        require(view(z).size() == size * view(timing_s).size(), "each grid needs a timing offset");
        NdArray<cf32> channel(std::vector(z.shape(), z.shape() + z.ndim()));
        const auto out = mutable_view(channel);
        {
            const py::gil_scoped_release released;
            const std::scoped_lock lock(mutex);
            for (std::size_t t = 0; t < view(timing_s).size(); ++t) {
                model.apply(view(z).subspan(t * size, size), out.subspan(t * size, size),
                            view(timing_s)[t]);
            }
        }
        return channel;
    }
};

auto estimate(const Geometry& geometry, const Arguments& given, const std::string& method)
{
    NdArray<cf32> channel(std::vector(given.z.shape(), given.z.shape() + given.z.ndim()));
    const auto out = mutable_view(channel);
    WidebandFindings findings;
    {
        const py::gil_scoped_release released;
        findings = estimate_wideband(geometry, given.observation(), method, out);
    }
    return std::pair(channel, std::move(findings));
}

auto choose(const Geometry& geometry, const Arguments& given, const std::string& method)
{
    const py::gil_scoped_release released;
    auto [model, findings] = choose_wideband_model(geometry, given.observation(), method);
    return std::pair(std::make_unique<GuardedModel>(std::move(model)), std::move(findings));
}

} // namespace

void bind_wideband(py::module_ module)
{
    py::class_<Arguments>(module, "WidebandObservation")
        .def(py::init([](const NdArray<cf32>& z, const NdArray<double>& subcarriers_hz,
                         const NdArray<bool>& has_pilot, const NdArray<double>& noise_var,
                         const NdArray<bool>& usable) {
                 return Arguments{z, subcarriers_hz, has_pilot, noise_var, antenna_states(usable)};
             }),
             py::arg("z"), py::arg("subcarriers_hz"), py::arg("has_pilot"), py::arg("noise_var"),
             py::arg("usable"));

    py::class_<PathEstimate>(module, "PathEstimate")
        .def_readonly("aoa_deg", &PathEstimate::aoa_deg)
        .def_readonly("elevation_deg", &PathEstimate::elevation_deg)
        .def_readonly("delay_s", &PathEstimate::delay_s)
        .def_readonly("power", &PathEstimate::power);

    py::class_<WidebandFindings, Directions>(module, "WidebandFindings")
        .def_readonly("model", &WidebandFindings::model)
        .def_readonly("error_var", &WidebandFindings::error_var)
        .def_readonly("subcarrier_error_var", &WidebandFindings::subcarrier_error_var)
        .def_readonly("snr_db", &WidebandFindings::snr_db)
        .def_readonly("delay_s", &WidebandFindings::delay_s)
        .def_readonly("delay_spread_s", &WidebandFindings::delay_spread_s)
        .def_readonly("paths", &WidebandFindings::paths)
        .def_readonly("timing_s", &WidebandFindings::timing_s);

    py::class_<GuardedModel>(module, "WidebandModel")
        .def("apply", &GuardedModel::apply, py::arg("z"), py::arg("timing_s"));

    module.attr("WIDEBAND_METHODS") = py::tuple(py::cast(wideband_methods));
    module.def("estimate_wideband", &estimate, py::arg("geometry"), py::arg("observation"),
               py::arg("method"));
    module.def("choose_wideband_model", &choose, py::arg("geometry"), py::arg("observation"),
               py::arg("method"));
}

} // namespace gr::rrmimo
