#include "calibration/steady.h"
#include "calibration/corrector.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>

namespace gr::rrmimo
{
namespace
{

/// More parts would place a change more exactly, but each would be noisier.
constexpr std::size_t parts_per_stretch = 8;
/// Noise exceeds this many standard errors once in 2e6 comparisons; 8 channels take about 800.
constexpr double change_sigmas = 5;
/// A smaller change, as a share of a channel's amplitude, is harmless: 3 degrees, or 0.4 dB.
constexpr double harmless = 0.05;
/// Empirical, as a margin for ripple across the band: see lost_coherence().
constexpr double min_followed = 0.6;
/// Below this share of its mean power, the reference is off, and what remains is leakage.
constexpr double silence = 0.003;
/// A spur too weak to be removed holds up to this share of the power, or this many samples' worth.
constexpr double hidden_spur = 0.01, hidden_spur_samples = 40;
/// The narrowest share of the sampled band that noise is assumed to fill, as beside a tone.
constexpr double min_band = 1.0 / 32;
/// Delays are found up to an eighth of the length, and most surely up to half of that.
constexpr std::size_t samples_per_delay = 16;

/// The means over one part, of a corrected channel y and of the channel r that it is compared with.
struct Part {
    double own = 0, other = 0; ///< of |y|^2 and |r|^2
    cf64 cross;                ///< of y conj(r)
    double skew = 0;           ///< how much better y matches r when shifted one way than the other
    double tones = 0;          ///< how much of `cross` remains at long lags, as a spur's does
    double snapshots = 0;      ///< a low estimate of how many independent samples hold the power

    double coherence_squared() const { return std::norm(cross) / (own * other); }
    bool coherent() const
    {
        return coherence_squared() * snapshots > change_sigmas * change_sigmas;
    }
    /// The standard error of `cross`, as a share of sqrt(own other).
    double noise() const
    {
        return own * other > 0 ? std::sqrt(std::max(0.0, 1 - coherence_squared()) / (2 * snapshots))
                               : 0;
    }
};

cf64 mean_product(std::span<const cf32> a, std::span<const cf32> b)
{
    cf64 sum = 0;
    for (std::size_t n = 0; n < a.size(); ++n) {
        sum += cf64(a[n]) * std::conj(cf64(b[n]));
    }
    return sum / static_cast<double>(a.size());
}

/// How many samples hold the power: all for Gaussian noise or a steady signal, few for a burst.
double busy_samples(std::span<const cf32> samples)
{
    double sum = 0;
    double squares = std::numeric_limits<double>::min();
    for (const cf64 x : samples) {
        sum += std::norm(x);
        squares += std::norm(x) * std::norm(x);
    }
    return std::min(static_cast<double>(samples.size()), 2 * sum * sum / squares);
}

/// The share of independent samples in y - r, as if that were noise through a one-pole filter.
double whiteness(std::span<const cf32> y, std::span<const cf32> r)
{
    double power = std::numeric_limits<double>::min();
    cf64 lagged = 0;
    for (std::size_t n = 1; n < y.size(); ++n) {
        const cf64 difference = y[n] - r[n];
        power += std::norm(difference);
        lagged += difference * std::conj(cf64(y[n - 1] - r[n - 1]));
    }
    return (power - std::abs(lagged)) / (power + std::abs(lagged));
}

/// `band` is the share of the sampled band that the reference fills, and so perhaps the noise.
Part summarise(std::span<const cf32> y, std::span<const cf32> r, double band)
{
    Part part{.own = mean_product(y, y).real(),
              .other = mean_product(r, r).real(),
              .cross = mean_product(y, r)};
    // At this lag the correlation falls most steeply.
    const auto lag = static_cast<std::size_t>(std::lround(0.5 / band));
    const std::size_t overlap = y.size() - lag;
    part.skew = std::abs(mean_product(y.last(overlap), r.first(overlap))) -
                std::abs(mean_product(y.first(overlap), r.last(overlap)));
    // Two tones may cancel at one lag, but hardly at three.
    for (const std::size_t far : {y.size() / 5, y.size() / 4 + 1, y.size() / 3}) {
        part.tones = std::max(part.tones, std::abs(mean_product(y.subspan(far), r)));
    }
    part.snapshots = std::max(1.0, busy_samples(r) * std::max(band, whiteness(y, r)));
    return part;
}

/// Whether the common power fell from `a` to `b` although the channels' own powers did not, as
/// after a slip. If only the reference fades, the product of their falls is the square of its fall.
bool lost_coherence(const Part& a, const Part& b, double mean_cross)
{
    const double fall = a.cross.real() - b.cross.real();
    const auto most_fall = [&](double from, double to) {
        return std::max(0.0,
                        from - to + change_sigmas * std::hypot(from * a.noise(), to * b.noise()));
    };
    const double error =
        std::hypot(std::sqrt(a.own * a.other) * a.noise(), std::sqrt(b.own * b.other) * b.noise());
    return fall > harmless * std::max(a.cross.real(), mean_cross) + change_sigmas * error &&
           most_fall(a.own, b.own) * most_fall(a.other, b.other) < min_followed * fall * fall;
}

/// Whether the phase, gain or delay differs. `spur` is the most that spurs add to `cross`.
bool moved(const Part& a, const Part& b, double spur, double mean_cross)
{
    const double size_a = std::abs(a.cross);
    const double size_b = std::abs(b.cross);
    if (!a.coherent() || !b.coherent() || std::min(size_a, size_b) < silence * mean_cross) {
        return false;
    }
    const double error = std::hypot(a.noise() / std::sqrt(a.coherence_squared()),
                                    b.noise() / std::sqrt(b.coherence_squared()));
    // A spur pulls a part by up to half a turn, and pulls two alike if the reference is as strong.
    const double level_change = std::sqrt(std::abs((a.own - b.own) * (a.other - b.other)));
    const double pull =
        std::numbers::pi * std::min({spur, a.tones, b.tones}) * level_change / (size_a * size_b);
    const double limit = std::max(harmless, change_sigmas * error) + pull;
    // However the noise is shared, the gain lies between |cross| / other and own / |cross|.
    const double gain_change =
        std::log(size_a * size_b / std::min(a.other * b.own, a.own * b.other));
    return std::abs(std::arg(a.cross * std::conj(b.cross))) > limit || gain_change > limit ||
           std::abs(a.skew / size_a - b.skew / size_b) > 2 * limit;
}

/// Each channel's parts, compared with `anchor`; none for that and for the unusable channels.
std::vector<std::vector<Part>> cut_into_parts(std::span<const Rows> stretches,
                                              std::size_t part_length,
                                              const Measurement& measurement,
                                              const Corrector& corrector, std::size_t anchor)
{
    const std::size_t channels = measurement.channels.size();
    const double band = std::clamp(std::sqrt(12) * measurement.width, min_band, 1.0);
    std::vector<std::vector<Part>> parts(channels);
    std::vector<std::vector<cf32>> corrected(channels, std::vector<cf32>(part_length));
    std::vector<const cf32*> in(channels);
    std::vector<cf32*> out(channels);
    std::ranges::transform(corrected, out.begin(), [](auto& row) { return row.data(); });
    for (std::size_t part = 0; part < stretches.size() * parts_per_stretch; ++part) {
        const std::size_t first = corrector.lookback() + part % parts_per_stretch * part_length;
        std::ranges::transform(stretches[part / parts_per_stretch], in.begin(),
                               [&](const cf32* row) { return row + first; });
        corrector.apply(in, out, part_length);
        for (auto& row : corrected) {
            const cf64 sum = std::accumulate(row.begin(), row.end(), cf64{}, std::plus<cf64>());
            const cf32 offset(sum / static_cast<double>(part_length));
            std::ranges::transform(row, row.begin(), [&](cf32 x) { return x - offset; });
        }
        for (std::size_t c = 0; c < channels; ++c) {
            if (c != anchor && measurement.channels[c].usable()) {
                parts[c].push_back(summarise(corrected[c], corrected[anchor], band));
            }
        }
    }
    return parts;
}

/// How many of a channel's parts precede its last change. `spur_share` is of the channels' power.
std::size_t parts_before_change(std::span<const Part> parts, double spur_share)
{
    double mean_cross = 0;
    double mean_power = 0;
    for (const Part& part : parts) {
        mean_cross += std::abs(part.cross) / static_cast<double>(parts.size());
        mean_power += std::sqrt(part.own * part.other) / static_cast<double>(parts.size());
    }
    for (std::size_t count = parts.size(); count > 0; --count) {
        const Part& a = parts[count - 1];
        if (std::ranges::any_of(parts.subspan(count), [&](const Part& b) {
                return moved(a, b, spur_share * mean_power, mean_cross) ||
                       lost_coherence(a, b, mean_cross) || lost_coherence(b, a, mean_cross);
            })) {
            return count;
        }
    }
    return 0;
}

} // namespace

Change find_change(std::span<const Rows> stretches, std::size_t length,
                   const Measurement& measurement)
{
    require(measurement.found, "only a measurement that found the reference can be checked");
    for (const Rows rows : stretches) {
        require(rows.size() == measurement.channels.size(), "the samples need one row per channel");
    }
    std::vector<ChannelError> errors = measurement.channels;
    std::vector<std::size_t> usable;
    for (std::size_t c = 0; c < errors.size(); ++c) {
        errors[c].phase_deg += std::arg(measurement.response[c]) / rad_per_deg;
        if (errors[c].usable()) {
            usable.push_back(c);
        }
    }
    const Corrector corrector(errors);
    const std::size_t margins = corrector.lookback() + corrector.lookahead();
    if (length < margins + min_reference_samples / 2) {
        return {};
    }
    const std::size_t part_length = (length - margins) / parts_per_stretch;
    const double hidden = std::max(hidden_spur, hidden_spur_samples / static_cast<double>(length));

    const auto against_best_of = [&](const std::vector<std::size_t>& candidates) {
        const std::size_t anchor =
            std::ranges::max(candidates, {}, [&](std::size_t c) { return errors[c].snr_db; });
        const auto parts = cut_into_parts(stretches, part_length, measurement, corrector, anchor);
        Change change;
        for (const std::size_t c : usable) {
            const double spur_share = std::sqrt((measurement.spur_shares[c] + hidden) *
                                                (measurement.spur_shares[anchor] + hidden));
            if (const std::size_t count = parts_before_change(parts[c], spur_share)) {
                change.channels.push_back(c);
                change.end =
                    std::max(change.end, count / parts_per_stretch * length +
                                             count % parts_per_stretch * part_length + margins);
            }
        }
        return change;
    };
    Change change = against_best_of(usable);
    if (2 * change.channels.size() > usable.size()) { // the anchor may be the one that changed
        Change second = against_best_of(change.channels);
        if (!second.channels.empty() && second.channels.size() < change.channels.size()) {
            change.channels = std::move(second.channels);
        }
    }
    return change;
}

Measurement measure_steady_channels(Rows in, std::size_t length, std::span<const cf32> response)
{
    Measurement whole = measure_channels(in, length, response);
    const Change change = whole.found ? find_change({&in, 1}, length, whole) : Change{};
    if (change.channels.empty()) {
        return whole;
    }
    const auto [earliest, latest] =
        std::ranges::minmax(whole.channels, {}, &ChannelError::delay_samples);
    const auto spread = static_cast<std::size_t>(latest.delay_samples - earliest.delay_samples);
    const std::size_t shortest = std::max(min_reference_samples, samples_per_delay * spread);
    const std::size_t first = std::min(change.end, length - std::min(length, shortest));

    std::vector<const cf32*> rest(in.size());
    std::ranges::transform(in, rest.begin(), [&](const cf32* row) { return row + first; });
    Measurement result = measure_channels(rest, length - first, response);
    result.first_sample = first;
    if (!result.found || (whole.wideband && !result.wideband)) { // the reference has ended
        result = std::move(whole);
    }
    result.unsteady = change.channels;
    return result;
}

} // namespace gr::rrmimo
