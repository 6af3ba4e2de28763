#include "packets/wifi/headers.h"

#include <zlib.h>

#include <algorithm>
#include <bit>

namespace gr::rrmimo::wifi
{
namespace
{

using enum Modulation;

/// By the first three bits of the rate field; the fourth is always 1.
constexpr std::array<Coding, 8> legacy_codings{
    {{qam64, 2}, {qam16, 1}, {qpsk, 1}, {bpsk, 1}, {qam64, 3}, {qam16, 3}, {qpsk, 3}, {bpsk, 3}}};
constexpr std::array<Coding, 8> ht_codings{{{bpsk, 1, true},
                                            {qpsk, 1, true},
                                            {qpsk, 3, true},
                                            {qam16, 1, true},
                                            {qam16, 3, true},
                                            {qam64, 2, true},
                                            {qam64, 3, true},
                                            {qam64, 5, true}}};

/// An acknowledgement is the shortest frame.
constexpr std::size_t shortest_frame = 14, checksum_bytes = 4;
constexpr std::size_t sender_at = 10, address_bytes = 6;
constexpr std::size_t delimiter_bytes = 4;
constexpr std::uint8_t delimiter_signature = 0x4E;

/// By subtype. Those without a name here do not name their sender, or not in the usual place.
constexpr std::array<std::string_view, 16> control_kinds{
    "",          "",        "trigger", "", "poll", "announcement", "",      "", "block_ack_request",
    "block_ack", "ps_poll", "rts",     "", "",     "cf_end",       "cf_end"};

constexpr unsigned field(std::uint64_t bits, unsigned first, unsigned count)
{
    return bits >> first & ((1U << count) - 1);
}

/// Whether the eight bits after the first `count` are their CRC, with x^8 + x^2 + x + 1.
bool has_crc8(std::uint64_t bits, unsigned count)
{
    unsigned state = 0xFF;
    for (unsigned i = 0; i < count + 8; ++i) {
        const unsigned bit = field(bits, i, 1) ^ (i < count ? 0U : 1U); // it is sent inverted
        state = (state << 1U & 0xFFU) ^ ((state >> 7U) == bit ? 0U : 0x07U);
    }
    return state == 0;
}

std::optional<MacHeader> read_one(std::span<const std::uint8_t> frame)
{
    constexpr unsigned long good_remainder = 0x2144DF1C; // of any bytes followed by their CRC-32
    if (frame.size() < shortest_frame || crc32(0, frame.data(), frame.size()) != good_remainder) {
        return std::nullopt;
    }
    const unsigned version = field(frame[0], 0, 2), type = field(frame[0], 2, 2);
    const unsigned subtype = field(frame[0], 4, 4);
    if (version != 0 || type == 3) {
        return MacHeader{"other", {}};
    }
    const bool control = type == 1;
    if (control && control_kinds[subtype].empty()) {
        return MacHeader{subtype == 13 ? "ack" : subtype == 12 ? "cts" : "other", {}};
    }
    MacHeader header{control        ? control_kinds[subtype]
                     : type == 2    ? "data"
                     : subtype == 8 ? "beacon"
                                    : "management",
                     {}};
    if (frame.size() >= sender_at + address_bytes + checksum_bytes) {
        Address address = 0;
        for (const std::uint8_t byte : frame.subspan(sender_at, address_bytes)) {
            address = address << 8U | byte;
        }
        // A control frame sets the group bit of its sender's address to signal its bandwidth.
        header.sender = control ? address & ~(Address{1} << 40U) : address;
    }
    return header;
}

} // namespace

std::optional<LegacySignal> read_legacy_signal(std::uint64_t bits)
{
    const std::size_t bytes = field(bits, 5, 12);
    if (field(bits, 3, 1) != 1 || std::popcount(field(bits, 0, 18)) % 2 != 0 || bytes == 0) {
        return std::nullopt;
    }
    return LegacySignal{legacy_codings[field(bits, 0, 3)], bytes};
}

bool passes_crc(std::uint64_t bits)
{
    return has_crc8(bits, 34);
}

HtSignal read_ht_signal(std::uint64_t bits)
{
    const unsigned mcs = field(bits, 0, 7), extra_streams = field(bits, 32, 2);
    HtSignal signal{static_cast<int>(mcs),
                    field(bits, 8, 16),
                    field(bits, 27, 1) != 0,
                    field(bits, 31, 1) != 0,
                    static_cast<int>(extra_streams == 3 ? 4 : extra_streams),
                    {}};
    const bool wide = field(bits, 7, 1) != 0, stbc_or_ldpc = field(bits, 28, 3) != 0;
    if (mcs < ht_codings.size() && !wide && !stbc_or_ldpc && signal.bytes > 0) {
        signal.coding = ht_codings[mcs];
    }
    return signal;
}

std::optional<MacHeader> read_mac_header(std::span<const std::uint8_t> bytes, bool aggregated)
{
    if (!aggregated) {
        return read_one(bytes);
    }
    // A delimiter may be damaged, so each place where one can stand is tried.
    for (std::size_t at = 0; at + delimiter_bytes < bytes.size(); at += delimiter_bytes) {
        const unsigned bits = bytes[at] | bytes[at + 1] << 8U | bytes[at + 2] << 16U;
        const std::size_t length = field(bits, 4, 12);
        const auto rest = bytes.subspan(at + delimiter_bytes);
        if (bytes[at + 3] == delimiter_signature && has_crc8(bits, 16) && length <= rest.size()) {
            if (const auto header = read_one(rest.first(length))) {
                return header;
            }
        }
    }
    return std::nullopt;
}

} // namespace gr::rrmimo::wifi
