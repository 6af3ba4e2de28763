#pragma once

#include "packets/slot_codec.h"

namespace gr::rrmimo
{

struct PacketCounts {
    std::uint64_t packets = 0; ///< that passed their CRC
    /// That failed it, or that the sequence numbers show to be missing. None counts twice.
    std::uint64_t bad_packets = 0;
};

/// Finds the good packets in one user's frames of payload, and counts the others.
class FrameDecoder
{
public:
    FrameDecoder(std::size_t payload_length, int user) : codec_(payload_length, user) {}

    std::size_t payload_length() const { return codec_.payload_length(); }
    PacketCounts counts() const { return counts_; }

    /// Appends the frame's good packets to `packets`. Symbol i has sinr[i % sinr.size()]; with no
    /// SINRs, all symbols count alike.
    void decode(std::span<const cf32> frame, std::span<const float> sinr,
                std::vector<Packet>& packets);

private:
    void count(const Packet& packet);

    SlotCodec codec_;
    PacketCounts counts_;
    std::uint32_t stream_ = 0;
    std::uint64_t next_sequence_ = 0;
    std::uint64_t failed_ = 0; ///< since the last good packet
};

} // namespace gr::rrmimo
