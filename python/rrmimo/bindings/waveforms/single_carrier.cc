#include "arrays.h"
#include "waveforms/single_carrier/frame.h"

namespace gr::rrmimo
{
namespace
{

template <auto Sequence>
NdArray<cf32> sequence(const FrameFormat& format, int user)
{
    const auto values = (format.*Sequence)(user);
    return NdArray<cf32>(std::ssize(values), values.data());
}

} // namespace

void bind_single_carrier(py::module_ module)
{
    py::class_<FrameFormat, Waveform, std::shared_ptr<FrameFormat>>(module, "SingleCarrier")
        .def(py::init<int, int, int, int, double, double, bool>())
        .def_readonly_static("version", &FrameFormat::version)
        .def_readonly("pilot_length", &FrameFormat::pilot_length)
        .def("pilots", sequence<&FrameFormat::pilots>)
        .def("phase_pilots", sequence<&FrameFormat::phase_pilots>);
}

} // namespace gr::rrmimo
