#include "packets/constellation.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::rrmimo
{
namespace
{

/// The mean power of the points at odd integers: 1, and then 2 (M - 1) / 3 for M points.
constexpr std::array<float, 4> grid_power{1, 2, 10, 42};

/// The soft value of a point next to a boundary, at weight 1. With VOLK's 6-bit branch metrics,
/// values from 24 to 64 decode as well as floating point does.
constexpr float soft_unit = 32;
/// A symbol has weight 1 at this SINR per unit of grid power, where the code begins to work.
constexpr float threshold_sinr = 1.25F;
/// A better symbol is certain anyway. With this cap, SINRs that are too high cost the weighting
/// but do not turn the decisions hard.
constexpr float max_weight = 3;
constexpr float max_soft = std::numeric_limits<std::int8_t>::max();

float power_of(Modulation modulation)
{
    return grid_power.at(static_cast<std::size_t>(modulation));
}

/// The odd integer that a Gray label of `bits` bits stands for.
float level(unsigned label, std::size_t bits)
{
    const unsigned index = label ^ (label >> 1U) ^ (label >> 2U);
    return static_cast<float>(2 * index + 1) - static_cast<float>(1U << bits);
}

template <std::size_t AxisBits>
void map_axes(const std::uint8_t* bits, float scale, std::span<float> axes)
{
    std::array<float, 1U << AxisBits> levels{};
    for (unsigned label = 0; label < levels.size(); ++label) {
        levels[label] = scale * level(label, AxisBits);
    }
    for (float& axis : axes) {
        unsigned label = 0;
        for (std::size_t b = 0; b < AxisBits; ++b) {
            label = label << 1U | (*bits++ & 1U);
        }
        axis = levels[label];
    }
}

/// Each further bit folds the axis about the boundary of the bit before it.
template <std::size_t AxisBits, std::size_t Stride = 1>
void demap_axes(const float* axes, const float* weights, float scale, std::span<float> values)
{
    for (std::size_t i = 0; i < values.size() / AxisBits; ++i) {
        const float weight = weights[i * Stride];
        const float first = axes[i * Stride] * scale;
        values[i * AxisBits] = first * weight;
        if constexpr (AxisBits > 1) {
            const float second = (1U << (AxisBits - 1)) - std::abs(first);
            values[i * AxisBits + 1] = second * weight;
            if constexpr (AxisBits > 2) {
                values[i * AxisBits + 2] = (2 - std::abs(second)) * weight;
            }
        }
    }
}

/// Clips, and erases what is not finite. It has no branches, so that it is vectorised.
void quantise(const float* values, std::span<std::int8_t> soft)
{
    std::int8_t* out = soft.data();
    for (std::size_t i = 0, count = soft.size(); i < count; ++i) {
        const float value = values[i];
        const float size = std::abs(value);
        const float finite = size <= std::numeric_limits<float>::max() ? max_soft : 0.0F;
        out[i] = static_cast<std::int8_t>(std::copysign(size < finite ? size : finite, value));
    }
}

} // namespace

Modulation modulation_named(std::string_view name)
{
    const auto* found = std::ranges::find(modulation_names, name);
    require(found != modulation_names.end(), "modulation must be bpsk, qpsk, 16qam or 64qam");
    return static_cast<Modulation>(found - modulation_names.begin());
}

void map_bits(Modulation modulation, std::span<const std::uint8_t> bits, std::span<cf32> symbols)
{
    require(bits.size() == symbols.size() * bits_per_symbol(modulation),
            "the bits do not fill the symbols");
    const float scale = 1 / std::sqrt(power_of(modulation));
    const std::span axes(reinterpret_cast<float*>(symbols.data()), 2 * symbols.size());
    switch (modulation) {
    case Modulation::bpsk:
        std::ranges::transform(bits, symbols.begin(), [](auto bit) { return level(bit & 1U, 1); });
        return;
    case Modulation::qpsk:
        return map_axes<1>(bits.data(), scale, axes);
    case Modulation::qam16:
        return map_axes<2>(bits.data(), scale, axes);
    case Modulation::qam64:
        return map_axes<3>(bits.data(), scale, axes);
    }
}

void SoftDemapper::demap(Modulation modulation, std::span<const cf32> symbols,
                         std::span<const float> sinr, std::size_t first,
                         std::span<std::int8_t> soft)
{
    require(soft.size() == symbols.size() * bits_per_symbol(modulation),
            "the soft bits do not match the symbols");
    weigh(modulation, symbols.size(), sinr, first);
    values_.resize(soft.size());
    const float scale = std::sqrt(power_of(modulation));
    const auto* axes = reinterpret_cast<const float*>(symbols.data());
    switch (modulation) {
    case Modulation::bpsk:
        demap_axes<1, 2>(axes, weights_.data(), scale, values_);
        break;
    case Modulation::qpsk:
        demap_axes<1>(axes, weights_.data(), scale, values_);
        break;
    case Modulation::qam16:
        demap_axes<2>(axes, weights_.data(), scale, values_);
        break;
    case Modulation::qam64:
        demap_axes<3>(axes, weights_.data(), scale, values_);
        break;
    }
    quantise(values_.data(), soft);
}

void SoftDemapper::weigh(Modulation modulation, std::size_t symbols, std::span<const float> sinr,
                         std::size_t first)
{
    weights_.resize(2 * symbols);
    if (sinr.empty() || symbols == 0) {
        std::ranges::fill(weights_, soft_unit);
        return;
    }
    const float threshold = threshold_sinr * power_of(modulation);
    const std::size_t period = std::min(sinr.size(), symbols);
    float sum = 0;
    for (std::size_t i = 0, at = first % sinr.size(); i < period; ++i) {
        weights_[2 * i] = sinr[at] > 0 ? std::min(sinr[at], max_weight * threshold) : 0;
        sum += weights_[2 * i];
        at = at + 1 < sinr.size() ? at + 1 : 0;
    }
    // SINRs that are all too low must not round every soft bit to zero.
    const float reference = std::min(threshold, sum / period);
    for (std::size_t i = 0; i < period; ++i) {
        const float weight = reference > 0 ? std::min(weights_[2 * i] / reference, max_weight) : 0;
        weights_[2 * i] = weights_[2 * i + 1] = soft_unit * weight;
    }
    for (std::size_t done = 2 * period; done < weights_.size(); done *= 2) {
        std::copy_n(weights_.begin(), std::min(done, weights_.size() - done), &weights_[done]);
    }
}

} // namespace gr::rrmimo
