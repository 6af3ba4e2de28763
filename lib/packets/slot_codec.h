// A frame's payload is cut into equal slots, and each carries one packet or is idle.
#pragma once

#include "packets/constellation.h"
#include "packets/convolutional.h"
#include "packets/packet.h"

namespace gr::rrmimo
{

/// One user's packets to and from the symbols of a slot: marker, scrambler, code and interleaver.
class SlotCodec
{
public:
    /// The symbols that say a slot's modulation. At the SNR that BPSK needs, 32 of them are taken
    /// for another marker less than once in 10^9.
    static constexpr std::size_t marker_symbols = 32;
    /// Longer slots would save under 3% of overhead in 16-QAM, and lose more data to each error.
    static constexpr std::size_t max_slot_symbols = 4096;

    enum class Content { unknown, idle, bad_packet, packet };

    SlotCodec(std::size_t payload_length, int user);

    /// The shortest payload in which a packet has room for one byte of data.
    static std::size_t shortest_payload(Modulation modulation);

    std::size_t payload_length() const { return payload_length_; }
    std::size_t slots() const { return slots_; }
    std::size_t slot_symbols() const { return order_.size(); }
    /// The bytes of data in a full packet; 0 if the slot is too short for any.
    std::size_t capacity(Modulation modulation) const;

    void encode(const Packet& packet, Modulation modulation, std::span<cf32> slot);
    void encode_idle(std::span<cf32> slot) const;

    /// Decodes slot `index` of `frame`, and fills in `packet` if it returns Content::packet.
    /// `sinr` is as for SoftDemapper, from the frame's first symbol.
    Content decode(std::span<const cf32> frame, std::size_t index, std::span<const float> sinr,
                   Packet& packet);

private:
    std::size_t block_bytes(Modulation modulation) const;
    const std::vector<std::uint16_t>& interleaver(Modulation modulation);
    void scramble();
    void mark(unsigned kind, std::span<cf32> slot) const;
    std::optional<unsigned> find_marker(std::span<const cf32> slot, std::span<const float> sinr,
                                        std::size_t first) const;

    std::size_t payload_length_, slots_;
    std::vector<std::uint16_t> order_; ///< the marker's symbols, and then the code's
    std::vector<cf32> idle_;
    Bytes scrambler_;
    std::array<std::vector<std::uint16_t>, modulation_names.size()> interleavers_;
    SoftDemapper demapper_;
    ViterbiDecoder viterbi_;
    Bytes block_, coded_, bits_;
    std::vector<std::int8_t> soft_, ordered_;
};

} // namespace gr::rrmimo
