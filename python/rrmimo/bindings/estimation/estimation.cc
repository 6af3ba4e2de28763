// Models, and choosing them.
#include "arrays.h"
#include "estimation/bases.h"
#include "estimation/methods.h"
#include "estimation/support.h"

#include <pybind11/functional.h>

#include <chrono>

namespace gr::rrmimo
{

void bind_projector(py::module_ module);
void bind_tracker(py::module_ module);
void bind_wideband(py::module_ module);

namespace
{

template <class T>
py::array_t<T> as_array(const std::vector<T>& values)
{
    return py::array_t<T>(std::ssize(values), values.data());
}

template <class T>
py::array as_columns(const std::vector<T>& values, py::ssize_t rows)
{
    return py::array_t<T, py::array::f_style>({rows, std::ssize(values) / rows}, values.data());
}

Model make_model(const NdArray<cf32>& align, const NdArray<cf32>& restore,
                 const py::array_t<cf32, py::array::f_style | py::array::forcecast>& basis,
                 const NdArray<float>& gains, double alignment_deg, double alignment_elevation_deg)
{
    require(align.ndim() == 1 && align.size() > 0, "align needs one value per antenna");
    require(basis.ndim() == 2 && basis.shape(0) == align.size(),
            "the basis needs one row per antenna");
    Model model{copy_of(align),
                copy_of(restore),
                {basis.data(), basis.data() + basis.size()},
                copy_of(gains),
                {}};
    model.findings.alignment_deg = alignment_deg;
    model.findings.alignment_elevation_deg = alignment_elevation_deg;
    return model;
}

template <auto Part>
py::list each_warning(const Directions& findings)
{
    py::list parts;
    for (const Warning& warning : findings.warnings) {
        parts.append(warning.*Part);
    }
    return parts;
}

/// `choose` takes the flat snapshots, the noise variance, the scale of both, and the antennas'
/// states. The kernels call it with the GIL released, from any thread.
void set_own(EstimatorOptions& options,
             const std::function<Model(py::array, double, double, py::array)>& choose)
{
    options.own = [choose](const Observation& observation, double noise_var, double scale) {
        const py::gil_scoped_acquire acquired;
        const auto states = observation.noise.states;
        return choose(NdArray<cf32>(std::ssize(observation.z), observation.z.data()), noise_var,
                      scale,
                      NdArray<std::uint8_t>(std::ssize(states),
                                            reinterpret_cast<const std::uint8_t*>(states.data())));
    };
}

void bind_model(py::module_ module)
{
    py::class_<ClusterEstimate>(module, "ClusterEstimate")
        .def_readonly("aoa_deg", &ClusterEstimate::aoa_deg)
        .def_readonly("spread_deg", &ClusterEstimate::spread_deg)
        .def_readonly("power", &ClusterEstimate::power)
        .def_readonly("elevation_deg", &ClusterEstimate::elevation_deg);

    py::class_<Directions>(module, "Directions")
        .def_readonly("detected", &Directions::detected)
        .def_readonly("aoa_deg", &Directions::aoa_deg)
        .def_readonly("spread_deg", &Directions::spread_deg)
        .def_readonly("aoa_std_deg", &Directions::aoa_std_deg)
        .def_readonly("elevation_deg", &Directions::elevation_deg)
        .def_readonly("elevation_std_deg", &Directions::elevation_std_deg)
        .def_readonly("fit_quality", &Directions::fit_quality)
        .def_readonly("noise_var", &Directions::noise_var)
        .def_readonly("clusters", &Directions::clusters)
        .def_property_readonly("warnings", each_warning<&Warning::text>)
        .def_property_readonly("warning_codes", each_warning<&Warning::code>);

    py::class_<Findings, Directions>(module, "Findings")
        .def_readonly("model", &Findings::model)
        .def_readonly("alignment_deg", &Findings::alignment_deg)
        .def_readonly("alignment_elevation_deg", &Findings::alignment_elevation_deg)
        .def_readonly("rank", &Findings::rank)
        .def_readonly("iterations", &Findings::iterations)
        .def_readonly("support", &Findings::support);

    py::class_<Model>(module, "Model")
        .def(py::init(&make_model), py::arg("align"), py::arg("restore"), py::arg("basis"),
             py::arg("gains"), py::arg("alignment_deg") = unknown,
             py::arg("alignment_elevation_deg") = unknown)
        .def_property_readonly("align", [](const Model& model) { return as_array(model.align); })
        .def_property_readonly("restore",
                               [](const Model& model) { return as_array(model.restore); })
        .def_property_readonly(
            "basis",
            [](const Model& model) { return as_columns(model.basis, std::ssize(model.align)); })
        .def_property_readonly("gains", [](const Model& model) { return as_array(model.gains); })
        .def_readonly("findings", &Model::findings);
}

void bind_options(py::module_ module)
{
    py::class_<EstimatorOptions>(module, "EstimatorOptions")
        .def(py::init())
        .def_readwrite("method", &EstimatorOptions::method)
        .def_readwrite("rank", &EstimatorOptions::rank)
        .def_readwrite("eta", &EstimatorOptions::eta)
        .def_readwrite("lpm", &EstimatorOptions::lpm)
        .def_readwrite("aoa_deg", &EstimatorOptions::aoa_deg)
        .def_readwrite("elevation_deg", &EstimatorOptions::elevation_deg)
        .def_property(
            "covariance",
            [](const EstimatorOptions& options) { return as_array(options.covariance); },
            [](EstimatorOptions& options, const NdArray<cf64>& covariance) {
                options.covariance = copy_of(covariance);
            })
        .def_readwrite("search", &EstimatorOptions::search)
        .def_readwrite("seed", &EstimatorOptions::seed)
        .def_readwrite("angles", &EstimatorOptions::angles)
        .def("set_own", set_own);
    py::dict table;
    for (const Method& method : methods()) {
        table[method.name] = py::make_tuple(method.label, method.summary);
    }
    module.attr("METHODS") = table;
    module.def("check_options", &check_options, py::arg("geometry"), py::arg("options"));
}

Model choose(const Geometry& geometry, const NdArray<cf32>& z, const EstimatorOptions& options,
             const std::vector<float>& noise_var, const NdArray<bool>& usable)
{
    const auto states = antenna_states(usable);
    const py::gil_scoped_release released;
    return choose_model(geometry, {view(z), {noise_var, states}}, options);
}

/// Short enough that Ctrl-C feels immediate, and long enough that taking the GIL costs little.
constexpr std::chrono::milliseconds signal_interval{100};

/// Lets Ctrl-C end a long batch.
void check_signals()
{
    const py::gil_scoped_acquire acquired;
    if (PyErr_CheckSignals() != 0) {
        throw py::error_already_set();
    }
}

auto estimate_batch(const Geometry& geometry, const NdArray<cf32>& z,
                    const EstimatorOptions& options, const NdArray<double>& noise_var,
                    const NdArray<bool>& usable)
{
    using Clock = std::chrono::steady_clock;
    require(z.ndim() == 3 && z.shape(2) == geometry.antennas(),
            "z must have shape (batch, snapshots, antennas)");
    const std::size_t entries = z.shape(0);
    require(noise_var.ndim() == 2 && noise_var.shape(0) == z.shape(0) && usable.ndim() == 2 &&
                usable.shape(0) == z.shape(0),
            "noise_var and usable need one row per batch entry");
    NdArray<cf32> channel({z.shape(0), z.shape(1), z.shape(2)});
    const auto out = mutable_view(channel);
    const auto states = antenna_states(usable);
    std::vector<Findings> findings;
    {
        const py::gil_scoped_release released;
        auto checked = Clock::now();
        for (std::size_t entry = 0; entry < entries; ++entry) {
            const auto part = [&](auto all) {
                return all.subspan(entry * (all.size() / entries), all.size() / entries);
            };
            try {
                findings.push_back(estimate(geometry, part(view(z)), part(view(noise_var)),
                                            part(std::span(states)), options, part(out)));
            } catch (const std::invalid_argument& error) {
                const auto where = entries > 1 ? "batch entry " + std::to_string(entry) + ": " : "";
                throw std::invalid_argument(where + error.what());
            }
            if (Clock::now() - checked > signal_interval) {
                check_signals();
                checked = Clock::now();
            }
        }
    }
    return std::pair(channel, std::move(findings));
}

auto fixed_basis(const std::string& kind, const Geometry& geometry)
{
    Basis basis;
    {
        const py::gil_scoped_release released;
        basis = make_basis(kind, geometry);
    }
    return std::pair(as_columns(basis.columns, geometry.antennas()), basis.lowpass);
}

} // namespace

void bind_estimation(py::module_ module)
{
    bind_model(module);
    bind_options(module);
    bind_projector(module);
    bind_tracker(module);
    bind_wideband(module);

    module.def("choose_model", &choose, py::arg("geometry"), py::arg("z"), py::arg("options"),
               py::arg("noise_var") = py::tuple(), py::arg("usable") = py::tuple());
    module.def("estimate", &estimate_batch, py::arg("geometry"), py::arg("z"), py::arg("options"),
               py::arg("noise_var"), py::arg("usable"));
    module.def("basis", &fixed_basis, py::arg("kind"), py::arg("geometry"));
    module.def(
        "choose_support",
        [](const NdArray<double>& spectrum, bool consecutive, std::optional<int> rank,
           std::optional<double> eta, double noise_var) {
            const auto shape = consecutive ? SupportShape::run : SupportShape::runs;
            return choose_support(view(spectrum), {shape, rank, eta, noise_var});
        },
        py::arg("spectrum"), py::arg("consecutive"), py::arg("rank") = py::none(),
        py::arg("eta") = py::none(), py::arg("noise_var") = 0.0);
}

} // namespace gr::rrmimo
