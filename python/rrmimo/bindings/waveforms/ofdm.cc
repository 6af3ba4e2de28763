#include "arrays.h"
#include "waveforms/ofdm/frame.h"

namespace gr::rrmimo
{

void bind_ofdm(py::module_ module)
{
    using ofdm::Format;
    py::class_<Format, Waveform, std::shared_ptr<Format>>(module, "Ofdm")
        .def(py::init<int, int, int, int, int, int, double>())
        .def_readonly_static("version", &Format::version)
        .def_readonly("pilot_length", &Format::pilot_symbols)
        .def_readonly("frame_length", &Format::symbols);
}

} // namespace gr::rrmimo
