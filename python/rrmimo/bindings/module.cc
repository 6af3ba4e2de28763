// The extension `_native`. scripts/lint generates its type stubs for mypy.
#include <pybind11/pybind11.h>

namespace py = pybind11;

namespace gr::rrmimo
{

void bind_estimation(py::module_ module);
void bind_geometry(py::module_ module);
void bind_rays(py::module_ module);
void bind_simulator(py::module_ module);
void bind_waveform(py::module_ module);
void bind_single_carrier(py::module_ module);
void bind_ofdm(py::module_ module);
void bind_receiver(py::module_ module);
void bind_blocks(py::module_ module);
void bind_grid_models(py::module_ module);
void bind_calibration(py::module_ module);
void bind_health(py::module_ module);
void bind_packets(py::module_ module);
void bind_bursts(py::module_ module);
void bind_emitters(py::module_ module);

} // namespace gr::rrmimo

PYBIND11_MODULE(_native, module)
{
    using namespace gr::rrmimo;

    // The blocks' base classes must be registered first.
    py::module_::import("gnuradio.gr");

    bind_geometry(module);
    bind_estimation(module.def_submodule("estimation"));

    const auto waveforms = module.def_submodule("waveforms");
    bind_waveform(waveforms);
    bind_single_carrier(waveforms);
    bind_ofdm(waveforms);
    const auto blocks = module.def_submodule("blocks");
    bind_grid_models(blocks);
    bind_receiver(module.def_submodule("pipeline"));

    const auto simulation = module.def_submodule("simulation");
    bind_rays(simulation);
    bind_simulator(simulation);

    bind_health(module.def_submodule("health"));
    bind_calibration(module.def_submodule("calibration"));

    const auto listening = module.def_submodule("listening");
    bind_bursts(listening);
    bind_emitters(listening);

    bind_blocks(blocks);
    bind_packets(module.def_submodule("packets"));
}
