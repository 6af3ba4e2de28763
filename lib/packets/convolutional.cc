#include "packets/convolutional.h"

#include "core/types.h"

#include <volk/volk.h>

#include <algorithm>
#include <array>
#include <bit>

namespace gr::rrmimo
{
namespace
{

constexpr unsigned states = 1U << tail_bits;
/// 133 and 171 with their bits reversed, as the register has its newest bit lowest.
constexpr std::array<unsigned, 2> generators{0155, 0117};

/// The two coded bits for each content of the register.
constexpr auto outputs = [] {
    std::array<std::array<std::uint8_t, 2>, 2 * states> table{};
    for (unsigned bits = 0; bits < table.size(); ++bits) {
        for (std::size_t g = 0; g < generators.size(); ++g) {
            table[bits][g] = std::popcount(bits & generators[g]) % 2;
        }
    }
    return table;
}();

/// VOLK's form of that: for each generator and butterfly, the ideal symbol of the branch with a 0.
constexpr auto branches = [] {
    std::array<std::uint8_t, states> table{};
    for (unsigned i = 0; i < states; ++i) {
        table[i] = 255 * outputs[2 * i % states][2 * i / states];
    }
    return table;
}();

constexpr int erased = 128;
/// VOLK's path metrics have 8 bits, and a soft bit of this size moves them by 24. Paths differ by
/// at most 8 such bits once the start has been forgotten, which leaves room for one more step.
constexpr std::int8_t max_soft = 96;
/// The handicap of every state but 0 at the start: the largest branch metric.
constexpr std::uint8_t wrong_start = 63;

} // namespace

void convolve(std::span<const std::uint8_t> bytes, std::span<std::uint8_t> coded)
{
    require(coded.size() % 2 == 0, "coded bits come in pairs");
    unsigned bits = 0;
    for (std::size_t step = 0; step < coded.size() / 2; ++step) {
        const unsigned byte = step / 8 < bytes.size() ? bytes[step / 8] : 0;
        bits = (bits << 1U | (byte >> step % 8 & 1U)) % outputs.size();
        std::ranges::copy(outputs[bits], &coded[2 * step]);
    }
}

std::vector<std::string> ViterbiDecoder::kernels()
{
    // They are named, since a user's volk_config could choose `avx2`, which some releases break.
    const volk_func_desc_t found = volk_8u_x4_conv_k7_r2_8u_get_func_desc();
    const std::span names(found.impl_names, found.n_impls);
    std::vector<std::string> usable;
    for (const std::string name : {"spiral", "neonspiral", "generic"}) {
        if (std::find(names.begin(), names.end(), name) != names.end()) {
            usable.push_back(name);
        }
    }
    return usable;
}

ViterbiDecoder::ViterbiDecoder(const std::string& kernel) : kernel_(kernel)
{
    require(std::ranges::count(kernels(), kernel) > 0, "VOLK has no usable kernel " + kernel);
}

void ViterbiDecoder::decode(std::span<const std::int8_t> soft, std::span<std::uint8_t> bytes)
{
    const std::size_t steps = soft.size() / 2;
    require(soft.size() % 2 == 0 && 8 * bytes.size() <= steps,
            "the soft bits must come in pairs, and be enough for the bytes");
    // The vector kernels of VOLK 2 take a last, odd step at another scale. So an erased step makes
    // the count even, and the traceback ignores it.
    const std::size_t pairs = (steps + 1) / 2;
    symbols_.assign(4 * pairs, erased);
    std::ranges::transform(soft, symbols_.begin(), [](std::int8_t bit) {
        return static_cast<std::uint8_t>(erased + std::clamp<int>(bit, -max_soft, max_soft));
    });
    decisions_.assign(pairs, {}); // the plain kernel only sets bits

    alignas(64) std::array<std::uint8_t, states> metrics{};
    alignas(64) std::array<std::uint8_t, states> scratch{};
    alignas(64) auto table = branches;
    std::fill(metrics.begin() + 1, metrics.end(), wrong_start);
    volk_8u_x4_conv_k7_r2_8u_manual(scratch.data(), metrics.data(), symbols_.data(),
                                    reinterpret_cast<unsigned char*>(decisions_.data()), 2 * pairs,
                                    0, table.data(), kernel_.c_str());

    const DecisionPair* decisions = decisions_.data();
    unsigned state = 0;
    unsigned bits = 0;
    for (std::size_t step = steps; step-- > 0;) {
        bits = bits << 1U | (state & 1U);
        const unsigned oldest = decisions[step / 2].steps[step % 2] >> state & 1U;
        state = state >> 1U | oldest << (tail_bits - 1);
        if (step % 8 == 0 && step / 8 < bytes.size()) {
            bytes[step / 8] = static_cast<std::uint8_t>(bits);
        }
    }
}

} // namespace gr::rrmimo
