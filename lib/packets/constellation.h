// Gray-mapped constellations of unit mean power, labelled as in IEEE 802.11a.
#pragma once

#include "core/types.h"

#include <array>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace gr::rrmimo
{

enum class Modulation { bpsk, qpsk, qam16, qam64 };

inline constexpr std::array<std::string_view, 4> modulation_names{"bpsk", "qpsk", "16qam", "64qam"};

/// Throws std::invalid_argument for a name that is not among `modulation_names`.
Modulation modulation_named(std::string_view name);

constexpr std::size_t bits_per_symbol(Modulation modulation)
{
    return modulation == Modulation::bpsk ? 1 : 2 * static_cast<std::size_t>(modulation);
}

/// `bits` holds a 0 or a 1 per byte. The first half of a symbol's bits set I, and the rest Q.
void map_bits(Modulation modulation, std::span<const std::uint8_t> bits, std::span<cf32> symbols);

/// Turns symbols into the soft bits that ViterbiDecoder takes: positive for a 1, and in proportion
/// to the distance from the bit's decision boundary times the symbol's SINR.
class SoftDemapper
{
public:
    /// symbols: unbiased, at their transmitted amplitude. One that is not finite gives erasures.
    /// sinr: linear. Symbol i has sinr[(first + i) % sinr.size()]; if it is empty, all are alike.
    ///     A NaN, zero or negative value erases the symbol.
    /// soft: bits_per_symbol() for each symbol, in the order of map_bits().
    void demap(Modulation modulation, std::span<const cf32> symbols, std::span<const float> sinr,
               std::size_t first, std::span<std::int8_t> soft);

private:
    void weigh(Modulation modulation, std::size_t symbols, std::span<const float> sinr,
               std::size_t first);

    std::vector<float> weights_; ///< two per symbol, for I and for Q
    std::vector<float> values_;
};

} // namespace gr::rrmimo
