// What all waveforms have, and the NumPy type of their frame item.
#include "waveforms/waveform.h"
#include "arrays.h"

namespace gr::rrmimo
{
namespace
{

py::dtype structure(const py::list& fields, std::size_t size)
{
    py::list names;
    py::list formats;
    py::list offsets;
    for (const auto field : fields) {
        names.append(field[py::int_(0)]);
        formats.append(field[py::int_(1)]);
        offsets.append(field[py::int_(2)]);
    }
    return {names, formats, offsets, static_cast<py::ssize_t>(size)};
}

py::dtype item_dtype(const Waveform& waveform, int antennas)
{
    const FrameLayout layout = waveform.layout(antennas);
    const int users = waveform.users;
    py::list fields;
    const auto add = [&fields](const char* name, auto type, std::size_t offset) {
        fields.append(py::make_tuple(name, type, offset));
    };
    add("snr_db", "f4", offsetof(UserState, snr_db));
    add("gain_db", "f4", offsetof(UserState, gain_db));
    add("cfo_hz", "f4", offsetof(UserState, cfo_hz));
    add("delay_symbols", "f4", offsetof(UserState, delay_symbols));
    add("drift_ppm", "f4", offsetof(UserState, drift_ppm));
    add("aoa_deg", "f4", offsetof(UserState, aoa_deg));
    add("spread_deg", "f4", offsetof(UserState, spread_deg));
    add("rank", "i4", offsetof(UserState, rank));
    add("present", "?", offsetof(UserState, present));
    add("use_model", "?", offsetof(UserState, use_model));
    const py::dtype user = structure(fields, sizeof(UserState));

    const auto shaped = [](auto type, auto... shape) {
        return py::make_tuple(type, py::make_tuple(shape...));
    };
    fields = py::list();
    add("index", "i8", offsetof(FrameHeader, index));
    add("start", "i8", offsetof(FrameHeader, start));
    add("status", "i4", offsetof(FrameHeader, status));
    add("tone_count", "i4", offsetof(FrameHeader, tone_count));
    add("tone_hz", shaped("f8", max_tones), offsetof(FrameHeader, tone_hz));
    add("users", shaped(user, users), layout.user_at);
    add("noise_var", shaped("f4", antennas), layout.noise_at);
    add("antenna_state", shaped("u1", antennas), layout.state_at);
    const py::tuple grids = layout.wideband() ? shaped("c8", users, layout.subcarriers(), antennas)
                                              : shaped("c8", users, antennas);
    add("z", grids, layout.z_at);
    add("channel", grids, layout.channel_at);
    add("tone", shaped("c8", max_tones, antennas), layout.tone_at);
    if (layout.wideband()) {
        add("error_var", shaped("f4", users), layout.error_at);
        add("timing_s", shaped("f8", users), layout.timing_at);
        add("interference", shaped("c8", layout.bands, layout.interference_rows, antennas),
            layout.interference_at);
    }
    return structure(fields, layout.size);
}

} // namespace

void bind_waveform(py::module_ module)
{
    py::class_<Waveform, std::shared_ptr<Waveform>>(module, "Waveform")
        .def_readonly("frame_length", &Waveform::frame_length)
        .def_readonly("subcarriers_hz", &Waveform::subcarriers_hz)
        .def_readonly("payload_subcarriers", &Waveform::payload_subcarriers)
        .def_property_readonly("payload_length", &Waveform::payload_length)
        .def_property_readonly("frame_samples", &Waveform::frame_samples)
        .def_property_readonly("pilot_gain", &Waveform::pilot_gain)
        .def("test_pattern",
             [](const Waveform& waveform, int user) {
                 const auto values = waveform.test_pattern(user);
                 return NdArray<cf32>(std::ssize(values), values.data());
             })
        .def("item_dtype", item_dtype);
}

} // namespace gr::rrmimo
