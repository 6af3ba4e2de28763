#include "packets/packet.h"

#include "core/types.h"

#include <zlib.h>

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

/// An unsigned number, with its least significant byte first.
struct Field {
    std::size_t at, size;

    void write(std::span<std::uint8_t> block, std::uint64_t value) const
    {
        for (std::size_t i = 0; i < size; ++i) {
            block[at + i] = static_cast<std::uint8_t>(value >> 8 * i);
        }
    }

    std::uint64_t read(std::span<const std::uint8_t> block) const
    {
        std::uint64_t value = 0;
        for (std::size_t i = 0; i < size; ++i) {
            value |= static_cast<std::uint64_t>(block[at + i]) << 8 * i;
        }
        return value;
    }
};

constexpr Field flags{0, 1}, length{1, 2}, stream{3, 4}, sequence{7, 4}, offset{11, 5};
constexpr std::size_t header_size = 16, crc_size = 4;
constexpr unsigned begins_pdu = 1, ends_pdu = 2, ends_stream = 4, version_shift = 4;
static_assert(header_size + crc_size == packet_overhead);

Field crc_field(std::span<const std::uint8_t> block)
{
    return {block.size() - crc_size, crc_size};
}

std::uint64_t crc_of(std::span<const std::uint8_t> block)
{
    return crc32_z(0, block.data(), block.size() - crc_size);
}

} // namespace

void write_packet(const Packet& packet, std::span<std::uint8_t> block)
{
    require(packet.data.size() + packet_overhead <= block.size(), "the packet overfills its slot");
    std::ranges::fill(block, 0);
    flags.write(block, packet_version << version_shift | (packet.begins_pdu ? begins_pdu : 0) |
                           (packet.ends_pdu ? ends_pdu : 0) |
                           (packet.ends_stream ? ends_stream : 0));
    length.write(block, packet.data.size());
    stream.write(block, packet.stream);
    sequence.write(block, packet.sequence);
    offset.write(block, packet.offset);
    std::ranges::copy(packet.data, block.begin() + header_size);
    crc_field(block).write(block, crc_of(block));
}

std::optional<Packet> read_packet(std::span<const std::uint8_t> block)
{
    if (block.size() < packet_overhead || crc_field(block).read(block) != crc_of(block) ||
        flags.read(block) >> version_shift != packet_version ||
        length.read(block) > block.size() - packet_overhead ||
        offset.read(block) > sequence.read(block) * max_packet_data) {
        return std::nullopt;
    }
    const auto data = block.subspan(header_size, length.read(block));
    return Packet{.stream = static_cast<std::uint32_t>(stream.read(block)),
                  .sequence = static_cast<std::uint32_t>(sequence.read(block)),
                  .offset = offset.read(block),
                  .begins_pdu = (flags.read(block) & begins_pdu) != 0,
                  .ends_pdu = (flags.read(block) & ends_pdu) != 0,
                  .ends_stream = (flags.read(block) & ends_stream) != 0,
                  .data = Bytes(data.begin(), data.end())};
}

} // namespace gr::rrmimo
