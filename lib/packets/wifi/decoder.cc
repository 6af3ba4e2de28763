#include "packets/wifi/decoder.h"

#include <algorithm>

namespace gr::rrmimo::wifi
{
namespace
{

constexpr std::size_t service_bytes = 2;

/// Which bits of the rate 1/2 code are sent, by Coding::rate_above.
constexpr std::array<std::string_view, 6> punctures{"", "11", "1110", "111001", "", "1110011001"};

/// For each bit of the rate 1/2 code in one symbol, its place among the symbol's bits; or -1.
std::vector<int> places(const Coding& coding)
{
    const auto count = static_cast<int>(coding.coded_bits());
    const int columns = coding.ht ? 13 : 16;
    const int axis = std::max(static_cast<int>(bits_per_symbol(coding.modulation)) / 2, 1);
    const std::string_view sent = punctures[coding.rate_above];
    std::vector<int> list(2 * coding.data_bits(), -1);
    int k = 0;
    for (std::size_t bit = 0; bit < list.size(); ++bit) {
        if (sent[bit % sent.size()] == '1') { // the standard's two permutations
            const int i = count / columns * (k % columns) + k / columns;
            list[bit] = axis * (i / axis) + (i + count - columns * i / count) % axis;
            ++k;
        }
    }
    return list;
}

/// The scrambler is x^7 + x^4 + 1. The first seven bits were zeros, so they are its own.
void descramble(std::span<std::uint8_t> bytes)
{
    unsigned recent = bytes[0]; // its last eight bits, the oldest lowest
    for (std::uint8_t& byte : bytes.subspan(1)) {
        for (int nibble = 0; nibble < 2; ++nibble) {
            recent = recent >> 4U | ((recent >> 1U ^ recent >> 4U) & 0xFU) << 4U;
        }
        byte ^= recent;
    }
}

} // namespace

std::size_t Coding::symbols(std::size_t bytes) const
{
    return (8 * (service_bytes + bytes) + tail_bits + data_bits() - 1) / data_bits();
}

void Decoder::decode(const Coding& coding, std::size_t bits, std::span<const cf32> symbols,
                     std::span<const float> sinr)
{
    received_.resize(symbols.size() * bits_per_symbol(coding.modulation));
    demapper_.demap(coding.modulation, symbols, sinr, 0, received_);
    const std::vector<int> order = places(coding);
    soft_.resize(received_.size() / coding.coded_bits() * order.size());
    auto out = soft_.begin();
    for (std::size_t first = 0; first < received_.size(); first += coding.coded_bits()) {
        const std::int8_t* symbol = &received_[first];
        out = std::ranges::transform(order, out, [symbol](int place) {
                  return place < 0 ? std::int8_t{} : symbol[place];
              }).out;
    }
    bytes_.resize(bits / 8);
    viterbi_.decode(std::span(soft_).first(2 * bits), bytes_);
}

std::uint64_t Decoder::signal_field(std::span<const cf32> symbols, std::span<const float> sinr)
{
    decode({}, symbols.size() / 2, symbols, sinr);
    std::uint64_t bits = 0;
    for (std::size_t i = 0; i < bytes_.size(); ++i) {
        bits |= std::uint64_t{bytes_[i]} << 8 * i;
    }
    return bits;
}

std::span<const std::uint8_t> Decoder::data_field(const Coding& coding, std::size_t bytes,
                                                  std::span<const cf32> symbols,
                                                  std::span<const float> sinr)
{
    decode(coding, 8 * (service_bytes + bytes) + tail_bits, symbols, sinr);
    // The eighth bit is a reserved zero, but only the first seven are sure to be.
    const unsigned first = bytes_[0];
    bytes_[0] = (first & 0x7FU) | ((first ^ first >> 3U) & 1U) << 7U;
    descramble(bytes_);
    return std::span(bytes_).subspan(service_bytes);
}

} // namespace gr::rrmimo::wifi
