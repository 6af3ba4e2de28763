// The convolutional code of IEEE 802.11a: K = 7, rate 1/2, generators 133 and 171 in that order.
// In both directions a byte's least significant bit comes first.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace gr::rrmimo
{

/// The zeros that return the encoder to state 0.
inline constexpr std::size_t tail_bits = 6;

/// Encodes from state 0 until `coded` is full, with a 0 or a 1 per byte. Zeros follow `bytes`.
void convolve(std::span<const std::uint8_t> bytes, std::span<std::uint8_t> coded);

/// A soft-decision Viterbi decoder on VOLK's add-compare-select kernel.
class ViterbiDecoder
{
public:
    /// The kernels that this machine has and that decode correctly, the fastest first.
    static std::vector<std::string> kernels();

    explicit ViterbiDecoder(const std::string& kernel = kernels().front());

    /// soft: two per encoded bit, from state 0 to the end of the tail. Positive means 1, and 0 is
    ///     an erasure, as for a punctured bit. Typical sizes should be 24 to 64.
    /// bytes: receives the first bits. It may leave out the tail, and any more.
    void decode(std::span<const std::int8_t> soft, std::span<std::uint8_t> bytes);

private:
    struct alignas(16) DecisionPair {
        std::uint64_t steps[2]; ///< a bit per state: which of its two predecessors has survived
    };

    std::string kernel_;
    std::vector<std::uint8_t> symbols_;
    std::vector<DecisionPair> decisions_;
};

} // namespace gr::rrmimo
