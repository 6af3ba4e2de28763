// The listeners for Wi-Fi and for a pilot, and what they find.
#include "listening/kernel.h"
#include "listening/pilot_listener.h"
#include "listening/wifi_listener.h"

namespace gr::rrmimo
{

void bind_bursts(py::module_ module)
{
    using namespace listening;

    py::class_<Burst>(module, "Burst")
        .def_readonly("sample", &Burst::sample)
        .def_readonly("duration_s", &Burst::duration_s)
        .def_readonly("sender", &Burst::sender)
        .def_readonly("status", &Burst::status)
        .def_readonly("format", &Burst::format)
        .def_readonly("kind", &Burst::kind)
        .def_readonly("rate_mbps", &Burst::rate_mbps)
        .def_readonly("mcs", &Burst::mcs)
        .def_readonly("bytes", &Burst::bytes)
        .def_readonly("snr_db", &Burst::snr_db)
        .def_readonly("frequency_hz", &Burst::frequency_hz)
        .def_readonly("cfo_hz", &Burst::cfo_hz)
        .def_readonly("noise_var", &Burst::noise_var)
        .def_readonly("findings", &Burst::findings)
        .def_property_readonly("z", [](const Burst& burst) { return array_of(burst.z); })
        .def_property_readonly("channel",
                               [](const Burst& burst) { return array_of(burst.channel); });

    py::class_<Sender>(module, "Sender")
        .def_readonly("address", &Sender::address)
        .def_readonly("bursts", &Sender::bursts)
        .def_readonly("decoded", &Sender::decoded)
        .def_readonly("first_sample", &Sender::first_sample)
        .def_readonly("last_sample", &Sender::last_sample)
        .def_readonly("snr_db", &Sender::snr_db)
        .def_readonly("frequency_hz", &Sender::frequency_hz)
        .def_readonly("cfo_hz", &Sender::cfo_hz)
        .def_readonly("findings", &Sender::findings)
        .def_property_readonly("channel",
                               [](const Sender& sender) { return array_of(sender.channel); });
    module.attr("MAX_SENDERS") = SenderTable::capacity;

    py::class_<BurstEstimator>(module, "BurstEstimator")
        .def(py::init<const std::optional<Geometry>&, std::string>());

    bind_kernel<BurstListener>(module, "BurstListener")
        .def("take", &BurstListener::take)
        .def_property_readonly("subcarriers_hz", &BurstListener::subcarriers_hz)
        .def_property_readonly("power_range", &BurstListener::power_range)
        .def_property_readonly(
            "forgotten",
            [](const BurstListener& listener) { return listener.senders().forgotten(); })
        .def("senders", [](const BurstListener& listener) { return listener.senders().senders(); });

    py::class_<WifiListener, BurstListener>(module, "WifiListener")
        .def(py::init<const BurstEstimator&, double, std::optional<double>, std::vector<Address>>())
        .def_property_readonly("ignored", &WifiListener::ignored);
    py::class_<PilotListener, BurstListener>(module, "PilotListener")
        .def(py::init([](const BurstEstimator& estimator, double sample_rate,
                         const NdArray<cf32>& sequence, double most_offset_hz) {
            return std::make_unique<PilotListener>(estimator, sample_rate, view(sequence),
                                                   most_offset_hz);
        }));
}

} // namespace gr::rrmimo
