// The bits of an IEEE 802.11a, g or n frame, from its equalised symbols.
#pragma once

#include "packets/constellation.h"
#include "packets/convolutional.h"
#include "packets/packet.h"

namespace gr::rrmimo::wifi
{

/// A modulation and a code rate, on 48 data subcarriers or on HT's 52.
struct Coding {
    Modulation modulation = Modulation::bpsk;
    int rate_above = 1; ///< the code rate is this over one more
    bool ht = false;

    std::size_t subcarriers() const { return ht ? 52 : 48; }
    std::size_t coded_bits() const { return subcarriers() * bits_per_symbol(modulation); }
    /// Per symbol.
    std::size_t data_bits() const { return coded_bits() * rate_above / (rate_above + 1); }
    /// The symbols of a data field of this many bytes.
    std::size_t symbols(std::size_t bytes) const;
};

class Decoder
{
public:
    /// The bits of a signal field of one or two BPSK symbols, the first bit lowest.
    std::uint64_t signal_field(std::span<const cf32> symbols, std::span<const float> sinr);

    /// The descrambled bytes of a data field. They last until the next call.
    std::span<const std::uint8_t> data_field(const Coding& coding, std::size_t bytes,
                                             std::span<const cf32> symbols,
                                             std::span<const float> sinr);

private:
    /// Decodes the first `bits`, which end with the tail, into bytes_.
    void decode(const Coding& coding, std::size_t bits, std::span<const cf32> symbols,
                std::span<const float> sinr);

    SoftDemapper demapper_;
    ViterbiDecoder viterbi_;
    std::vector<std::int8_t> received_, soft_;
    Bytes bytes_;
};

} // namespace gr::rrmimo::wifi
