// A packet and its bytes, version 1. docs/packets.md is the specification.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

namespace gr::rrmimo
{

using Bytes = std::vector<std::uint8_t>;

inline constexpr unsigned packet_version = 1;
/// The header and the CRC.
inline constexpr std::size_t packet_overhead = 20;
/// What the largest slot holds in 64-QAM.
inline constexpr std::size_t max_packet_data = 1503;
/// The header's fields can count this far.
inline constexpr std::uint64_t max_stream_bytes = 1ULL << 40U, max_stream_packets = 1ULL << 32U;
/// Bounds the memory in which a receiver joins a PDU's packets.
inline constexpr std::size_t max_pdu_bytes = 1U << 20U;

/// A piece of a stream, which is one file or one transmitter's run of PDUs.
struct Packet {
    std::uint32_t stream = 0;
    std::uint32_t sequence = 0; ///< the packets of the stream before this one
    std::uint64_t offset = 0;   ///< the bytes of the stream before this one
    bool begins_pdu = false, ends_pdu = false, ends_stream = false;
    Bytes data;

    std::uint64_t end() const { return offset + data.size(); }
};

/// Fills `block` with the header, the data, zeros and the CRC.
void write_packet(const Packet& packet, std::span<std::uint8_t> block);

/// Nothing if the CRC fails, or the header is of another version or contradicts itself.
std::optional<Packet> read_packet(std::span<const std::uint8_t> block);

} // namespace gr::rrmimo
