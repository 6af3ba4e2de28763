#include "health/delays.h"
#include "core/row_matrix.h"
#include "core/simd/filters.h"
#include "health/pairs.h"
#include "health/spectra.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

namespace gr::rrmimo::health
{
namespace
{

// These are empirical unless a reason is given. tests/health counts the delays that are missed, and
// the sound scenes that are blamed.

/// A correlation is real if its power is this many times that of chance: exp(-30) per lag.
constexpr double real_ratio = 30;
/// Below this coherence, a peak may come from the small part of a signal that repeats.
/// So may one below weak_share of what both channels have with others.
constexpr double min_coherence = 0.1, weak_share = 0.4;
/// The band is divided into sub-bands of about this many independent bins, within these limits.
constexpr std::size_t bins_per_band = 32, min_bands = 16, max_bands = 128;
/// A sub-band holds a common signal if its power is this many times that of chance: exp(-5).
constexpr double band_ratio = 5;
/// A long delay leaves under this share of the power, in the sub-bands and in any rival peak.
constexpr double lost_share = 0.25;
/// Frames that repeat and fade give peaks of any height at their period. So past min_period
/// samples, a rival peak of this many times the power of chance, exp(-10), rules a delay out.
constexpr std::ptrdiff_t min_period = 100;
constexpr double repeat_ratio = 10;
/// A short delay must make the phase this flat across the band, and so must most other pairs'.
constexpr double min_flatness = 0.95;
/// It must also reduce this share of the phase steps between sub-bands, of which there are enough.
constexpr double min_votes = 0.75;
constexpr int min_steps = 4;
/// A fade gives an antenna a group delay of its own. So a delay under fading_reach samples must be
/// within whole_tolerance of a whole number, as one from lost samples is, and so must most other
/// pairs'; and neither channel may have under fade_share of the median power.
constexpr double fading_reach = 2.5, whole_tolerance = 0.08, fade_share = 0.5;
/// Among narrow signals a fade reaches further: as far as the correlation keeps this much power.
constexpr double lobe_share = 0.5;
/// "Most" pairs, in these rules.
constexpr double most = 0.75;
/// Where the pairs disagree, one that peaks at no delay counts this many times more.
constexpr double aligned_weight = 2;

/// A cross-spectrum summed over sub-bands, from the lowest frequency up, with a delay undone.
struct Bands {
    std::vector<cf32> sums;
    std::vector<float> chance; ///< the variance of each sum, if the channels are unrelated

    Bands(std::span<const cf32> spectrum, std::size_t length, double delay)
    {
        const std::size_t size = spectrum.size(), half = size / 2;
        std::vector<cf32> ordered(size);
        std::rotate_copy(spectrum.begin(), spectrum.end() - half, spectrum.end(), ordered.begin());
        simd::rotate(ordered.data(), 1, delay / static_cast<double>(size), ordered);
        const std::size_t count = std::clamp(length / bins_per_band, min_bands, max_bands);
        const float padding = static_cast<float>(size) / static_cast<float>(length);
        for (std::size_t b = 0; b < count; ++b) {
            const cf32* first = ordered.data() + b * size / count;
            const cf32* end = ordered.data() + (b + 1) * size / count;
            sums.push_back(std::accumulate(first, end, cf32{}));
            chance.push_back(padding * simd::energy(first, end - first));
        }
    }

    bool common(std::size_t band) const
    {
        return std::norm(sums[band]) > band_ratio * chance[band];
    }
    double total_chance() const { return std::accumulate(chance.begin(), chance.end(), 0.0); }
    double power() const { return simd::energy(sums.data(), sums.size()) - total_chance(); }

    /// 1 if the phase is the same in all sub-bands with a common signal.
    double flatness() const
    {
        cf32 sum = 0;
        float magnitudes = 0;
        for (std::size_t b = 0; b < sums.size(); ++b) {
            sum += common(b) ? sums[b] : 0;
            magnitudes += common(b) ? std::abs(sums[b]) : 0;
        }
        return magnitudes > 0 ? std::abs(sum) / magnitudes : 0;
    }

    float step(std::size_t band) const
    {
        return std::abs(std::arg(sums[band + 1] * std::conj(sums[band])));
    }
};

/// A delay tilts the phase within each signal's band. Emitters in separate bands only make it step
/// from one to the next, which a delay may happen to fit.
bool tilts_each_band(const Bands& undone, const Bands& plain)
{
    int steps = 0, votes = 0;
    for (std::size_t b = 0; b + 1 < undone.sums.size(); ++b) {
        if (undone.common(b) && undone.common(b + 1)) {
            ++steps;
            votes += undone.step(b) < plain.step(b) ? 1 : 0;
        }
    }
    return steps >= min_steps && votes >= min_votes * steps;
}

struct Comparison {
    enum class Kind { nothing_shared, unclear, aligned, short_delay, long_delay };

    Kind kind = Kind::nothing_shared;
    double coherence = 0, delay = 0, chance = 0;
    bool flat = false;
    bool within_lobe = false; ///< the correlation at lag 0 is nearly that at the delay

    bool whole() const { return std::abs(delay - std::round(delay)) < whole_tolerance; }
};

/// The squared correlation coefficient of a channel with itself, `lag` samples later.
float repetition(const cf32* samples, std::size_t length, std::size_t lag)
{
    return std::norm(inner(samples + lag, samples, length - lag) / energy(samples, length));
}

Comparison compare(Spectra& spectra, Rows in, const Pair& pair, std::size_t length)
{
    using enum Comparison::Kind;
    const auto correlation = spectra.correlate(pair.channel, pair.other);
    const std::ptrdiff_t peak = correlation.peak;
    const Bands plain(correlation.spectrum, length, 0);
    Comparison result{.coherence = std::sqrt(correlation.at(peak)), .chance = plain.total_chance()};
    if (correlation.at(peak) < real_ratio * result.chance || result.coherence < min_coherence) {
        return result;
    }
    // The vertex of a parabola through the peak and its neighbours.
    const double left = std::sqrt(correlation.at(peak - 1));
    const double right = std::sqrt(correlation.at(peak + 1));
    const double curvature = std::max(2 * result.coherence - left - right, 1e-30);
    result.delay =
        static_cast<double>(peak) + std::clamp((right - left) / curvature / 2, -0.5, 0.5);
    if (peak == 0) {
        result.kind = aligned;
        result.flat = plain.flatness() > min_flatness;
        return result;
    }
    const Bands undone(correlation.spectrum, length, result.delay);
    result.flat = undone.flatness() > min_flatness;
    result.within_lobe = correlation.at(0) > lobe_share * correlation.at(peak);
    // An echo, or a signal that repeats, also shows at the opposite lag and within one channel. For
    // a delay inside the correlation's main lobe, lag 0 is higher than either.
    const float rival =
        std::max({correlation.at(-peak), repetition(in[pair.channel], length, std::abs(peak)),
                  repetition(in[pair.other], length, std::abs(peak))});
    const bool repeats = std::abs(peak) > min_period && rival > repeat_ratio * result.chance;
    const bool alone = !repeats && rival < lost_share * correlation.at(peak);
    if (alone && plain.power() < lost_share * undone.power()) {
        result.kind = long_delay;
    } else {
        // Emitters in separate bands that cancel at lag 0 would show at the opposite lag.
        const bool clear = alone && correlation.at(0) < lost_share * correlation.at(peak);
        // What is shared at lag 0 averages out of a sub-band in which it turns by half a cycle, so
        // a late echo then looks flat too. Unlike a wide main lobe, it has a dip on the way.
        const bool hidden_echo = 2 * std::abs(peak) > std::ssize(plain.sums) &&
                                 correlation.at(peak / 2) < correlation.at(0);
        const bool plausible =
            alone || (!repeats && !hidden_echo && correlation.at(-peak) < correlation.at(0));
        const bool tilted = clear || (plausible && tilts_each_band(undone, plain));
        result.kind = result.flat && tilted ? short_delay : unclear;
    }
    return result;
}

/// The pairs whose comparison tells their delay, weighted by their coherence.
std::vector<Pair> clear_pairs(std::span<const Pair> pairs, std::span<const Comparison> comparisons,
                              const Spectra& spectra, double median_power)
{
    using enum Comparison::Kind;
    double shared = 0, flat = 0, whole = 0;
    for (const Comparison& found : comparisons) {
        shared += found.kind != nothing_shared ? 1 : 0;
        flat += found.flat ? 1 : 0;
        whole += found.flat && found.whole() ? 1 : 0;
    }
    std::map<std::size_t, double> best; // each channel's highest coherence
    for (std::size_t n = 0; n < pairs.size(); ++n) {
        for (const std::size_t c : {pairs[n].channel, pairs[n].other}) {
            best[c] = std::max(best[c], comparisons[n].coherence);
        }
    }
    std::vector<Pair> clear;
    for (std::size_t n = 0; n < pairs.size(); ++n) {
        const Comparison& found = comparisons[n];
        const std::size_t channel = pairs[n].channel, other = pairs[n].other;
        const bool faded =
            std::min(spectra.power(channel), spectra.power(other)) < fade_share * median_power;
        const bool believed = std::abs(found.delay) > fading_reach && !found.within_lobe
                                  ? flat >= most * shared
                                  : whole >= most * shared && found.whole() && !faded;
        const bool strong = found.coherence > weak_share * std::min(best[channel], best[other]);
        if (found.kind == aligned) {
            clear.push_back({channel, other, aligned_weight * found.coherence});
        } else if (strong &&
                   (found.kind == long_delay || (found.kind == short_delay && believed))) {
            clear.push_back({channel, other, found.coherence, found.delay});
        }
    }
    return clear;
}

/// The delays within the largest group, relative to the commonest one.
void count_from_majority(const Groups& groups, Timing& timing)
{
    const auto members = groups.largest();
    if (members.size() < 2) {
        return;
    }
    const auto whole = [&](std::size_t c) {
        return std::lround(groups.delay(c) - groups.delay(members[0]));
    };
    std::map<long, int> counts;
    for (const std::size_t c : members) {
        ++counts[whole(c)];
    }
    const std::size_t reference =
        *std::ranges::max_element(members, {}, [&](std::size_t c) { return counts[whole(c)]; });
    for (const std::size_t c : members) {
        timing.delays[c] = std::lround(groups.delay(c) - groups.delay(reference));
    }
}

} // namespace

Timing find_delays(Rows in, std::size_t length)
{
    Spectra spectra(in, length, length / 2);
    std::vector<std::size_t> live;
    for (std::size_t c = 0; c < in.size(); ++c) {
        if (spectra.power(c) > 0) {
            live.push_back(c);
        }
    }
    const std::vector<Pair> pairs = pairs_among(live);
    Timing timing{.delays = std::vector<std::optional<std::ptrdiff_t>>(in.size())};
    std::vector<Comparison> comparisons;
    for (const Pair& pair : pairs) {
        comparisons.push_back(compare(spectra, in, pair, length));
        timing.chance += comparisons.back().chance / static_cast<double>(pairs.size());
    }
    std::ranges::sort(live, {}, [&](std::size_t c) { return spectra.power(c); });
    const double median_power = live.empty() ? 0 : spectra.power(live[live.size() / 2]);
    const auto clear = clear_pairs(pairs, comparisons, spectra, median_power);
    Groups groups(in.size());
    for (const Pair& pair : spanning_pairs(clear, in.size())) {
        groups.join(pair);
    }
    count_from_majority(groups, timing);
    return timing;
}

} // namespace gr::rrmimo::health
