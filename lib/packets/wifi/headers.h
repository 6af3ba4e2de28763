// What the signal fields and the MAC header of an IEEE 802.11 frame say. Nothing reads its body.
#pragma once

#include "packets/wifi/decoder.h"

namespace gr::rrmimo::wifi
{

/// The first byte on the air is the highest of 48 bits.
using Address = std::uint64_t;

struct LegacySignal {
    Coding coding;
    std::size_t bytes;
};

/// Nothing if the parity fails, or the field holds what the standard does not allow.
std::optional<LegacySignal> read_legacy_signal(std::uint64_t bits);

/// Whether the 48 bits of an HT signal field, or of VHT's first, pass their CRC.
bool passes_crc(std::uint64_t bits);

struct HtSignal {
    int mcs;
    std::size_t bytes;
    bool aggregated, short_guard;
    int extra_training; ///< symbols that sound further antennas, between the training and the data
    /// Nothing for 40 MHz, several streams, space-time coding, LDPC, or a frame with no data.
    std::optional<Coding> coding;
};

HtSignal read_ht_signal(std::uint64_t bits);

struct MacHeader {
    std::string_view kind;         ///< such as "data", "beacon" or "ack"
    std::optional<Address> sender; ///< only where the frame itself names its transmitter
};

/// The header of a frame that has a good checksum; of an aggregate, that of the first such.
std::optional<MacHeader> read_mac_header(std::span<const std::uint8_t> bytes, bool aggregated);

} // namespace gr::rrmimo::wifi
