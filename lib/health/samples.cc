#include "health/samples.h"

#include <algorithm>
#include <bitset>

namespace gr::rrmimo::health
{
namespace
{

/// A channel clips if over min_clipped of its values, and over one in clip_rarity, lie at a limit.
constexpr std::size_t min_clipped = 8, clip_rarity = 1000;
/// Amplitudes relative to a limit: close to it, at it, and the most that rounding can give.
constexpr float near_limit = 0.95F, at_limit = 0.9999F, over_limit = 1.001F;
/// A constellation without noise, or noise of a few integer steps, also dwells at its peak. It has
/// fewer than min_levels magnitudes, of power_levels even steps in power. 256-QAM has 32.
constexpr std::size_t power_levels = 1024, min_levels = 40;
/// A copy differs by less than this times the peak: some ten roundings of a float.
constexpr double copy_tolerance = 2e-6;
/// Fewer samples of small integers could be alike by chance.
constexpr std::size_t min_copy_length = 8;
/// Noise of a third of an integer step gives this many equal samples with a probability of 1e-8.
constexpr std::size_t min_constant_run = 64;

/// How many of some magnitudes lie at their peak, and how many near it.
struct Peak {
    float level = 0;
    std::size_t at = 0, near = 0;

    explicit Peak(const std::vector<float>& magnitudes)
    {
        for (const float magnitude : magnitudes) {
            level = std::max(level, magnitude);
        }
        for (const float magnitude : magnitudes) {
            at += magnitude >= at_limit * level ? 1 : 0;
            near += magnitude >= near_limit * level ? 1 : 0;
        }
    }

    /// An unclipped sinusoid also dwells near its peak, but mostly just below it.
    bool piles_up(std::size_t least) const { return at > least && 2 * at > near; }
};

bool has_many_levels(const std::vector<float>& magnitudes, float peak)
{
    std::bitset<power_levels + 1> seen;
    for (const float magnitude : magnitudes) {
        const float relative = magnitude / peak;
        seen[static_cast<std::size_t>(relative * relative * power_levels)] = true;
    }
    return seen.count() >= min_levels;
}

/// Where a channel is strongest; nothing if it never changes.
std::optional<std::size_t> strongest(std::span<const cf32> samples)
{
    std::optional<std::size_t> best;
    float peak = -1;
    bool changes = false;
    for (std::size_t t = 0; t < samples.size(); ++t) {
        const float size = std::abs(samples[t].real()) + std::abs(samples[t].imag());
        if (!missing(samples[t])) {
            changes = changes || (best && samples[t] != samples[*best]);
            best = size > peak ? t : best;
            peak = std::max(peak, size);
        }
    }
    return changes ? best : std::nullopt;
}

/// Whether `other` is a multiple of `samples`, whose peak is at `peak`.
bool is_multiple(std::span<const cf32> samples, const cf32* other, std::size_t peak)
{
    const cf64 factor = cf64(other[peak]) / cf64(samples[peak]);
    const double tolerance = copy_tolerance * copy_tolerance * std::norm(cf64(other[peak]));
    std::size_t compared = 0;
    for (std::size_t n = 0; n < samples.size() && tolerance > 0; ++n) {
        const std::size_t t = (peak + n) % samples.size(); // a burst differs soonest from there
        if (!missing(samples[t]) && !missing(other[t])) {
            if (std::norm(cf64(other[t]) - factor * cf64(samples[t])) > tolerance) {
                return false;
            }
            ++compared;
        }
    }
    return compared >= min_copy_length;
}

} // namespace

double clipped_share(std::span<const cf32> samples, bool from_radio)
{
    std::vector<float> parts, moduli;
    parts.reserve(2 * samples.size());
    moduli.reserve(samples.size());
    for (const cf32 sample : samples) {
        if (!missing(sample)) {
            parts.push_back(std::abs(sample.real()));
            parts.push_back(std::abs(sample.imag()));
            moduli.push_back(static_cast<float>(std::sqrt(std::norm(cf64(sample)))));
        }
    }
    const Peak part(parts), modulus(moduli);
    const std::size_t least = std::max(min_clipped, parts.size() / clip_rarity);
    const auto of = [](std::size_t count, const std::vector<float>& all) {
        return static_cast<double>(count) / static_cast<double>(all.size());
    };
    // A calibration turns the samples, but those with both I and Q clipped keep one modulus.
    double share = std::max(part.piles_up(least) ? of(part.at, parts) : 0,
                            modulus.piles_up(least) ? std::sqrt(of(modulus.at, moduli)) : 0);
    if (share == 0 && from_radio && part.level <= over_limit) {
        // A radio filters after it clips, so its values only come near the limit.
        const std::size_t near =
            std::ranges::count_if(parts, [](float value) { return value >= near_limit; });
        share = near > least ? of(near, parts) : 0;
    }
    const bool scaled = modulus.level > 0 && std::isfinite(modulus.level);
    return share > 0 && scaled && has_many_levels(moduli, modulus.level) ? share : 0;
}

std::vector<Copy> find_copies(Rows in, std::size_t length)
{
    std::vector<std::optional<std::size_t>> peaks;
    for (const cf32* row : in) {
        peaks.push_back(strongest({row, length}));
    }
    const std::size_t live = in.size() - std::count(peaks.begin(), peaks.end(), std::nullopt);
    std::vector<Copy> copies;
    for (std::size_t original = 0; original < in.size(); ++original) {
        const auto peak = peaks[original];
        std::vector<std::size_t> alike;
        for (std::size_t c = original + 1; peak && c < in.size(); ++c) {
            if (peaks[c] && is_multiple({in[original], length}, in[c], *peak)) {
                alike.push_back(c);
                peaks[c].reset();
            }
        }
        const bool few = 2 * (alike.size() + 1) <= live;
        for (const std::size_t c : alike) {
            const bool identical = peak && in[c][*peak] == in[original][*peak];
            if (few || identical) {
                copies.push_back({c, original, few || (alike.size() == 1 && live > 2)});
            }
        }
    }
    return copies;
}

std::vector<Run> missing_runs(std::span<const cf32> samples)
{
    std::vector<Run> runs;
    for (std::size_t t = 0; t < samples.size(); ++t) {
        if (missing(samples[t])) {
            if (runs.empty() || runs.back().end != t) {
                runs.push_back({t, t});
            }
            ++runs.back().end;
        }
    }
    return runs;
}

std::vector<Run> constant_runs(std::span<const cf32> samples)
{
    std::vector<Run> runs;
    for (std::size_t first = 0, end = 1; first < samples.size(); first = end++) {
        while (end < samples.size() && samples[end] == samples[first]) {
            ++end;
        }
        if (end - first >= min_constant_run && !missing(samples[first])) {
            runs.push_back({first, end});
        }
    }
    return runs;
}

} // namespace gr::rrmimo::health
