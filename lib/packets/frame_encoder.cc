#include "packets/frame_encoder.h"

#include <algorithm>

namespace gr::rrmimo
{

FrameEncoder::FrameEncoder(std::size_t payload_length, int user, Modulation modulation,
                           std::uint32_t stream)
    : codec_(payload_length, user), modulation_(modulation), stream_(stream)
{
    require(packet_bytes() > 0,
            "a frame with " + std::to_string(payload_length) +
                " symbols of payload is too short for packets in " +
                std::string(modulation_names.at(static_cast<std::size_t>(modulation))) +
                ", which need " + std::to_string(SlotCodec::shortest_payload(modulation)) +
                "; make the frame longer, or choose a higher modulation");
}

std::size_t FrameEncoder::packets_for(std::size_t size) const
{
    return std::max<std::size_t>((size + packet_bytes() - 1) / packet_bytes(), 1);
}

/// Begins the next stream if this one has ended, or its counters would overflow.
void FrameEncoder::make_room(std::size_t size)
{
    if (ended_ || offset_ + size >= max_stream_bytes ||
        sequence_ + packets_for(size) >= max_stream_packets) {
        ++stream_;
        sequence_ = offset_ = 0;
        ended_ = false;
    }
}

void FrameEncoder::add(std::span<const std::uint8_t> data, bool begins_pdu, bool ends_pdu)
{
    queue_.push_back({.stream = stream_,
                      .sequence = static_cast<std::uint32_t>(sequence_++),
                      .offset = offset_,
                      .begins_pdu = begins_pdu,
                      .ends_pdu = ends_pdu,
                      .data = Bytes(data.begin(), data.end())});
    offset_ += data.size();
    queued_bytes_ += sizeof(Packet) + data.size();
}

void FrameEncoder::add_bytes(std::span<const std::uint8_t> bytes)
{
    for (std::size_t at = 0; at < bytes.size(); at += packet_bytes()) {
        split(bytes.subspan(at, std::min(packet_bytes(), bytes.size() - at)));
    }
    last_was_pdu_ = false;
}

void FrameEncoder::add_pdu(std::span<const std::uint8_t> pdu)
{
    require(pdu.size() <= max_pdu_bytes, "a PDU may have at most 1 MiB");
    split(pdu);
    last_was_pdu_ = true;
}

void FrameEncoder::split(std::span<const std::uint8_t> pdu)
{
    make_room(pdu.size());
    for (std::size_t i = 0, count = packets_for(pdu.size()); i < count; ++i) {
        const auto rest = pdu.subspan(i * packet_bytes());
        add(rest.first(std::min(packet_bytes(), rest.size())), i == 0, i + 1 == count);
    }
}

void FrameEncoder::skip_pdu(std::size_t size)
{
    make_room(size);
    sequence_ += packets_for(size);
    offset_ += size;
}

void FrameEncoder::end_stream()
{
    if (ended_) {
        return;
    }
    if (queue_.empty() || queue_.back().sequence + 1 != sequence_) {
        add({}, false, false);
    }
    queue_.back().ends_stream = ended_ = true;
}

void FrameEncoder::next_frame(std::span<cf32> frame)
{
    require(frame.size() == payload_length(), "the symbols are not one frame");
    trailing_ -= trailing_ > 0 ? 1 : 0;
    for (std::size_t index = 0; index < codec_.slots(); ++index) {
        const auto slot = frame.subspan(index * codec_.slot_symbols(), codec_.slot_symbols());
        if (leading_ > 0 || queue_.empty()) {
            codec_.encode_idle(slot);
            continue;
        }
        codec_.encode(queue_.front(), modulation_, slot);
        trailing_ = queue_.front().ends_stream || last_was_pdu_ ? trail_frames : 0;
        queued_bytes_ -= sizeof(Packet) + queue_.front().data.size();
        queue_.pop_front();
    }
    leading_ -= leading_ > 0 ? 1 : 0;
    std::ranges::fill(frame.subspan(codec_.slots() * codec_.slot_symbols()), cf32{});
}

} // namespace gr::rrmimo
