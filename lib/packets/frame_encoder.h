#pragma once

#include "packets/slot_codec.h"

#include <deque>

namespace gr::rrmimo
{

/// Cuts one user's stream into numbered packets, queues them, and makes frames of payload.
class FrameEncoder
{
public:
    /// Idle frames before a stream, in which the receiver can lock and a radio settle, and after
    /// it, so that a late signal or a recording cut short loses no data.
    static constexpr std::size_t lead_frames = 2, trail_frames = 1;

    /// Throws std::invalid_argument if the frame is too short for a packet in this modulation.
    FrameEncoder(std::size_t payload_length, int user, Modulation modulation, std::uint32_t stream);

    std::size_t payload_length() const { return codec_.payload_length(); }
    /// The data in a full packet, and in a frame of them.
    std::size_t packet_bytes() const { return codec_.capacity(modulation_); }
    std::size_t frame_bytes() const { return codec_.slots() * packet_bytes(); }

    /// Queues bytes with no boundaries to keep. Each packet of them arrives as a PDU.
    void add_bytes(std::span<const std::uint8_t> bytes);
    /// Queues a PDU of at most max_pdu_bytes, which arrives whole or not at all. If nothing
    /// follows it, an idle frame does, since a receiver holds each frame until the next begins.
    void add_pdu(std::span<const std::uint8_t> pdu);
    /// Leaves out a PDU, whose place and packets the receiver will find missing.
    void skip_pdu(std::size_t size);
    /// Marks the end. Whatever is added after it begins the next stream.
    void end_stream();

    /// Whether there are packets, or the idle frames that trail them, still to send.
    bool pending() const { return !queue_.empty() || trailing_ > 0; }
    /// The memory that the queue takes, roughly.
    std::size_t queued_bytes() const { return queued_bytes_; }

    /// Writes payload_length() symbols. Slots for which there is no packet are idle.
    void next_frame(std::span<cf32> frame);

private:
    std::size_t packets_for(std::size_t size) const;
    void make_room(std::size_t size);
    void split(std::span<const std::uint8_t> pdu);
    void add(std::span<const std::uint8_t> data, bool begins_pdu, bool ends_pdu);

    SlotCodec codec_;
    Modulation modulation_;
    std::uint32_t stream_;
    std::uint64_t sequence_ = 0, offset_ = 0;
    bool ended_ = false, last_was_pdu_ = false;
    std::deque<Packet> queue_;
    std::size_t queued_bytes_ = 0, leading_ = lead_frames, trailing_ = 0;
};

} // namespace gr::rrmimo
