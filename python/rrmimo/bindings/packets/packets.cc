#include "arrays.h"
#include "blocks/packet_decoder.h"
#include "blocks/packet_encoder.h"
#include "blocks/packet_reader.h"
#include "packets/constellation.h"
#include "packets/convolutional.h"

namespace gr::rrmimo
{
namespace
{

std::span<const std::uint8_t> view(const py::bytes& bytes)
{
    const std::string_view text = bytes;
    return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

NdArray<cf32> next_frames(FrameEncoder& encoder, std::size_t frames)
{
    const std::size_t length = encoder.payload_length();
    NdArray<cf32> symbols(static_cast<py::ssize_t>(frames * length));
    const auto out = mutable_view(symbols);
    {
        const py::gil_scoped_release unlocked;
        for (std::size_t frame = 0; frame < frames; ++frame) {
            encoder.next_frame(out.subspan(frame * length, length));
        }
    }
    return symbols;
}

void bind_coding(py::module_& module)
{
    module.def("convolve", [](const py::bytes& bytes, py::ssize_t coded_bits) {
        NdArray<std::uint8_t> coded(coded_bits);
        convolve(view(bytes), mutable_view(coded));
        return coded;
    });
    module.def("map_bits", [](const std::string& name, const NdArray<std::uint8_t>& bits) {
        const Modulation modulation = modulation_named(name);
        NdArray<cf32> symbols(bits.size() / static_cast<py::ssize_t>(bits_per_symbol(modulation)));
        map_bits(modulation, rrmimo::view(bits), mutable_view(symbols));
        return symbols;
    });
}

void bind_kernels(py::module_& module)
{
    module.attr("MODULATIONS") = py::tuple(py::cast(modulation_names));
    module.attr("MAX_PDU_BYTES") = max_pdu_bytes;
    module.attr("MAX_STREAM_BYTES") = max_stream_bytes;
    module.attr("MAX_STREAM_PACKETS") = max_stream_packets;
    module.attr("LEAD_FRAMES") = FrameEncoder::lead_frames;
    module.attr("TRAIL_FRAMES") = FrameEncoder::trail_frames;

    py::class_<Packet>(module, "Packet")
        .def_readonly("stream", &Packet::stream)
        .def_readonly("sequence", &Packet::sequence)
        .def_readonly("offset", &Packet::offset)
        .def_readonly("ends_stream", &Packet::ends_stream)
        .def_property_readonly("data", [](const Packet& packet) {
            return py::bytes(reinterpret_cast<const char*>(packet.data.data()), packet.data.size());
        });

    py::class_<Coverage>(module, "Coverage")
        .def(py::init())
        .def("add", &Coverage::add)
        .def("lost", &Coverage::lost);

    py::class_<PacketCounts>(module, "PacketCounts")
        .def_readonly("packets", &PacketCounts::packets)
        .def_readonly("bad_packets", &PacketCounts::bad_packets);

    py::class_<FrameEncoder>(module, "FrameEncoder")
        .def(py::init([](std::size_t payload_length, int user, const std::string& modulation,
                         std::uint32_t stream) {
            return FrameEncoder(payload_length, user, modulation_named(modulation), stream);
        }))
        .def_property_readonly("packet_bytes", &FrameEncoder::packet_bytes)
        .def_property_readonly("frame_bytes", &FrameEncoder::frame_bytes)
        .def("add_bytes",
             [](FrameEncoder& encoder, const py::bytes& bytes) { encoder.add_bytes(view(bytes)); })
        .def("end_stream", &FrameEncoder::end_stream)
        .def("next_frames", next_frames);

    py::class_<FrameDecoder>(module, "FrameDecoder")
        .def(py::init<std::size_t, int>())
        .def("counts", &FrameDecoder::counts)
        .def("decode",
             [](FrameDecoder& decoder, const NdArray<cf32>& symbols, const NdArray<float>& sinr) {
                 const std::size_t length = decoder.payload_length();
                 require(symbols.size() % length == 0, "the symbols are not whole frames");
                 const py::gil_scoped_release unlocked;
                 std::vector<Packet> packets;
                 for (auto rest = rrmimo::view(symbols); !rest.empty();
                      rest = rest.subspan(length)) {
                     decoder.decode(rest.first(length), rrmimo::view(sinr), packets);
                 }
                 return packets;
             })
        // For the work() of a Python block: the symbols to consume, and the runs of bytes in them.
        .def("read_runs",
             [](FrameDecoder& decoder, const gr::block& block, const NdArray<cf32>& symbols) {
                 const py::gil_scoped_release unlocked;
                 std::vector<Packet> packets;
                 const auto used = read_packets(block, rrmimo::view(symbols), decoder, packets);
                 return std::pair(used, join_runs(std::move(packets)));
             });
}

} // namespace

void bind_packets(py::module_ module)
{
    bind_coding(module);
    bind_kernels(module);

    py::class_<packet_encoder, gr::block, gr::basic_block, std::shared_ptr<packet_encoder>>(
        module, "packet_encoder")
        .def(py::init<FrameEncoder, bool, bool, std::size_t>())
        .def("_counts", [](const packet_encoder& block) {
            const auto [pdus, dropped, refused] = block.counts();
            return std::tuple(pdus, dropped, refused);
        });

    py::class_<packet_decoder, gr::block, gr::basic_block, std::shared_ptr<packet_decoder>>(
        module, "packet_decoder")
        .def(py::init<FrameDecoder, double>())
        .def("_report", [](const packet_decoder& block) {
            const auto report = block.report();
            return std::tuple(report.counts, report.pdus, report.dropped_pdus,
                              report.delivered.lost());
        });
}

} // namespace gr::rrmimo
