#include "packets/slot_codec.h"

#include "core/random.h"

#include <algorithm>
#include <bit>
#include <numeric>

namespace gr::rrmimo
{
namespace
{

constexpr std::uint64_t order_seed = 3000, idle_seed = 4000, scrambler_seed = 5000;
/// The kinds of marker are the modulations, and then this.
constexpr unsigned idle_kind = modulation_names.size();
/// The least normalised correlation of a marker. At the SNR that BPSK needs it is 0.75 +- 0.06,
/// and other symbols give 0 +- 0.125.
constexpr double min_marker_match = 0.45;

constexpr std::size_t bytes_in(std::size_t slot_symbols, Modulation modulation)
{
    const std::size_t symbols = slot_symbols - std::min(slot_symbols, SlotCodec::marker_symbols);
    return (std::max(symbols * bits_per_symbol(modulation) / 2, tail_bits) - tail_bits) / 8;
}

static_assert(bytes_in(SlotCodec::max_slot_symbols, Modulation::qam64) ==
              max_packet_data + packet_overhead);

/// Walsh functions, which make the kinds of marker orthogonal.
float walsh(unsigned kind, unsigned index)
{
    return std::popcount(kind & index) % 2 == 0 ? 1 : -1;
}

} // namespace

SlotCodec::SlotCodec(std::size_t payload_length, int user)
    : payload_length_(payload_length),
      slots_((payload_length + max_slot_symbols - 1) / max_slot_symbols)
{
    require(user >= 0 && user < max_users, "there is no such user");
    const std::size_t shortest = shortest_payload(Modulation::qam64);
    require(payload_length >= shortest,
            "a frame with " + std::to_string(payload_length) +
                " symbols of payload is too short for packets, which need " +
                std::to_string(shortest) + " even in 64qam; make the frame longer");

    order_.resize(payload_length / slots_);
    std::iota(order_.begin(), order_.end(), 0);
    Random shuffle(order_seed);
    for (std::size_t i = order_.size() - 1; i > 0; --i) {
        std::swap(order_[i], order_[shuffle.next() % (i + 1)]);
    }
    idle_.resize(order_.size());
    std::ranges::generate(idle_,
                          [random = Random(idle_seed + user)]() mutable { return random.qpsk(); });
    scrambler_.resize(block_bytes(Modulation::qam64));
    std::ranges::generate(scrambler_, [random = Random(scrambler_seed + user)]() mutable {
        return static_cast<std::uint8_t>(random.next() >> 56U);
    });
}

std::size_t SlotCodec::shortest_payload(Modulation modulation)
{
    std::size_t symbols = marker_symbols;
    while (bytes_in(symbols, modulation) <= packet_overhead) {
        ++symbols;
    }
    return symbols;
}

std::size_t SlotCodec::block_bytes(Modulation modulation) const
{
    return bytes_in(slot_symbols(), modulation);
}

std::size_t SlotCodec::capacity(Modulation modulation) const
{
    return std::max(block_bytes(modulation), packet_overhead) - packet_overhead;
}

/// Where each coded bit lies among the slot's bits. Neighbours take symbols in a shuffled order,
/// which unlike a stride has no period to share with the subcarriers, and take turns at the strong
/// and the weak bits of a symbol.
const std::vector<std::uint16_t>& SlotCodec::interleaver(Modulation modulation)
{
    auto& places = interleavers_.at(static_cast<std::size_t>(modulation));
    if (places.empty()) {
        const std::size_t bits = bits_per_symbol(modulation);
        const std::size_t symbols = slot_symbols() - marker_symbols;
        places.resize(2 * (8 * block_bytes(modulation) + tail_bits));
        for (std::size_t k = 0; k < places.size(); ++k) {
            const std::size_t turn = k % symbols;
            places[k] = order_[marker_symbols + turn] * bits + (k / symbols + turn) % bits;
        }
    }
    return places;
}

void SlotCodec::scramble()
{
    std::ranges::transform(block_, scrambler_, block_.begin(), std::bit_xor<std::uint8_t>());
}

void SlotCodec::mark(unsigned kind, std::span<cf32> slot) const
{
    for (unsigned j = 0; j < marker_symbols; ++j) {
        slot[order_[j]] = idle_[order_[j]] * walsh(kind, j);
    }
}

void SlotCodec::encode(const Packet& packet, Modulation modulation, std::span<cf32> slot)
{
    block_.resize(block_bytes(modulation));
    write_packet(packet, block_);
    scramble();
    const std::span places = interleaver(modulation);
    coded_.resize(places.size());
    convolve(block_, coded_);
    bits_.assign(slot_symbols() * bits_per_symbol(modulation), 0);
    const std::span coded(coded_), bits(bits_);
    for (std::size_t k = 0; k < places.size(); ++k) {
        bits[places[k]] = coded[k];
    }
    map_bits(modulation, bits_, slot);
    mark(static_cast<unsigned>(modulation), slot);
}

void SlotCodec::encode_idle(std::span<cf32> slot) const
{
    require(slot.size() == slot_symbols(), "the symbols are not one slot");
    std::ranges::copy(idle_, slot.begin());
    mark(idle_kind, slot);
}

std::optional<unsigned> SlotCodec::find_marker(std::span<const cf32> slot,
                                               std::span<const float> sinr, std::size_t first) const
{
    std::array<double, idle_kind + 1> sums{};
    double energy = 0;
    double total_weight = 0;
    for (unsigned j = 0; j < marker_symbols; ++j) {
        const std::size_t at = order_[j];
        const double ratio = sinr.empty() ? 1 : sinr[(first + at) % sinr.size()];
        const cf64 symbol = slot[at];
        if (!(ratio > 0 && std::isfinite(std::norm(symbol)))) {
            continue;
        }
        // One over the symbol's expected power, so that a few clean symbols cannot decide alone.
        const double weight = 1 / (1 + 1 / ratio);
        const double product = weight * (symbol * std::conj(cf64(idle_[at]))).real();
        for (unsigned kind = 0; kind < sums.size(); ++kind) {
            sums[kind] += product * walsh(kind, j);
        }
        energy += weight * std::norm(symbol);
        total_weight += weight;
    }
    const auto* best = std::ranges::max_element(sums);
    if (*best > min_marker_match * std::sqrt(energy * total_weight)) {
        return best - sums.begin();
    }
    return std::nullopt;
}

SlotCodec::Content SlotCodec::decode(std::span<const cf32> frame, std::size_t index,
                                     std::span<const float> sinr, Packet& packet)
{
    require(frame.size() == payload_length_ && index < slots_, "there is no such slot");
    const std::size_t first = index * slot_symbols();
    const auto slot = frame.subspan(first, slot_symbols());
    const auto kind = find_marker(slot, sinr, first);
    if (!kind || *kind == idle_kind) {
        return kind ? Content::idle : Content::unknown;
    }
    const auto modulation = static_cast<Modulation>(*kind);
    if (capacity(modulation) == 0) {
        return Content::unknown;
    }
    soft_.resize(slot.size() * bits_per_symbol(modulation));
    demapper_.demap(modulation, slot, sinr, first, soft_);
    const auto& places = interleaver(modulation);
    ordered_.resize(places.size());
    std::ranges::transform(places, ordered_.begin(),
                           [soft = soft_.data()](std::uint16_t place) { return soft[place]; });
    block_.resize(block_bytes(modulation));
    viterbi_.decode(ordered_, block_);
    scramble();
    auto found = read_packet(block_);
    if (!found) {
        return Content::bad_packet;
    }
    packet = std::move(*found);
    return Content::packet;
}

} // namespace gr::rrmimo
