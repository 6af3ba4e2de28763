#include "packets/frame_decoder.h"

namespace gr::rrmimo
{

void FrameDecoder::decode(std::span<const cf32> frame, std::span<const float> sinr,
                          std::vector<Packet>& packets)
{
    for (std::size_t index = 0; index < codec_.slots(); ++index) {
        Packet packet;
        const auto content = codec_.decode(frame, index, sinr, packet);
        if (content == SlotCodec::Content::packet) {
            count(packet);
            packets.push_back(std::move(packet));
        } else if (content == SlotCodec::Content::bad_packet) {
            ++failed_;
            ++counts_.bad_packets;
        }
    }
}

void FrameDecoder::count(const Packet& packet)
{
    // Otherwise the transmitter has begun another stream, or this one again.
    const bool continues = packet.stream == stream_ && packet.sequence >= next_sequence_;
    const std::uint64_t missing = packet.sequence - (continues ? next_sequence_ : 0);
    counts_.bad_packets += missing - std::min(missing, failed_);
    ++counts_.packets;
    stream_ = packet.stream;
    next_sequence_ = packet.sequence + 1ULL;
    failed_ = 0;
}

} // namespace gr::rrmimo
