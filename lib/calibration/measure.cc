#include "calibration/measure.h"
#include "health/samples.h"
#include "health/spectra.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

using Indices = std::vector<std::size_t>;
using Matches = std::vector<Spectra::Match>;

// These are empirical unless a formula is given. The errors in benchmarks/calibration.py depend on
// those for fitting, and tests/calibration/test_measure.py checks the Health that the others give.

/// Gains relative to the median channel. A loose cable or crosstalk can leak as much as dead_db.
constexpr double weak_db = -10, dead_db = -30;
/// A common signal needs a coherence above both min_coherence and coherence_sigmas / sqrt(length).
/// Over all the lags searched, noise alone reaches about 3 / sqrt(length).
constexpr double min_coherence = 0.08, coherence_sigmas = 7;
/// A pivot is accepted at once if most channels have this coherence with it.
constexpr double strong_coherence = 0.7;
constexpr std::size_t max_pivots = 6;
constexpr int fit_sweeps = 50;
/// A delay is rounded if it is within this many standard errors of an integer, but that tolerance
/// is kept between these limits, in samples.
constexpr double rounding_sigmas = 3, min_rounding = 0.003, max_rounding = 0.05;
/// Limits the reported SNR to +-60 dB.
constexpr double min_fraction = 1e-6;

/// The upper median of a value over some channels.
template <class Value>
double median(const Indices& channels, Value value)
{
    std::vector<double> values(channels.size());
    std::transform(channels.begin(), channels.end(), values.begin(), value);
    std::sort(values.begin(), values.end());
    return values[values.size() / 2];
}

/// Cross-correlates each live channel with a pivot channel. Any channel may be faulty, so several
/// pivots are tried, and the one most coherent with the others is used.
Matches match_with_best(Spectra& spectra, const Indices& live, std::size_t count, double threshold)
{
    Matches best;
    double best_score = -1;
    const std::size_t trials = std::min<std::size_t>(live.size(), max_pivots);
    for (std::size_t t = 0; t < trials; ++t) {
        const std::size_t pivot = live[t * live.size() / trials];
        Matches matches(count);
        double score = 0;
        std::size_t strong = 0;
        for (const std::size_t c : live) {
            matches[c] = spectra.match(c, pivot);
            score += matches[c].coherence > threshold ? 1 + matches[c].coherence : 0;
            strong += matches[c].coherence > strong_coherence ? 1 : 0;
        }
        if (score > best_score) {
            best_score = score;
            best = std::move(matches);
        }
        if (2 * strong > live.size()) {
            break;
        }
    }
    return best;
}

/// A rank-one least-squares fit of g g^H to the off-diagonal correlations, which noise does not
/// bias.
std::vector<cf64> fit_common_signal(const std::vector<cf32>& correlations, std::size_t count)
{
    const auto r = [&](std::size_t i, std::size_t j) { return cf64(correlations[i * count + j]); };
    std::vector<cf64> fit(count);
    for (std::size_t i = 0; i < count; ++i) {
        double largest = 0;
        for (std::size_t j = 0; j < count; ++j) {
            largest = std::max(largest, i == j ? 0 : std::abs(r(i, j)));
        }
        fit[i] = std::polar(std::sqrt(largest), std::arg(r(i, 0)));
    }
    for (int sweep = 0; sweep < fit_sweeps; ++sweep) {
        for (std::size_t i = 0; i < count; ++i) {
            cf64 sum = 0;
            double weight = 1e-30;
            for (std::size_t j = 0; j < count; ++j) {
                sum += i == j ? 0 : r(i, j) * fit[j];
                weight += i == j ? 0 : std::norm(fit[j]);
            }
            fit[i] = sum / weight;
        }
    }
    return fit;
}

/// Sets the health of the channels that lack the common signal. Returns the others, or none if they
/// are too few. A channel is suspect below half the median coherence or power.
Indices classify_channels(Spectra& spectra, const Indices& live, const Matches& matches,
                          double threshold, std::vector<ChannelError>& channels)
{
    const auto coherence = [&](std::size_t c) { return matches[c].coherence; };
    const std::size_t pivot = *std::ranges::max_element(live, {}, coherence);
    Indices others;
    std::copy_if(live.begin(), live.end(), std::back_inserter(others),
                 [&](std::size_t c) { return c != pivot && coherence(c) > threshold; });
    if (others.empty()) {
        return {};
    }
    const double median_coherence = median(others, coherence);
    const double median_power = median(others, [&](std::size_t c) { return spectra.power(c); });

    Indices coherent;
    std::size_t incoherent = 0;
    for (const std::size_t c : live) {
        const bool quiet = spectra.power(c) < median_power / 2;
        const bool poor = coherence(c) < std::max(threshold, median_coherence / 2);
        if (poor &&
            spectra.match(c, pivot, true).coherence > std::max(threshold, 2 * coherence(c))) {
            channels[c].health = Health::mirrored;
        } else if (poor && !quiet) {
            channels[c].health = Health::incoherent;
            ++incoherent;
        } else if (coherence(c) > threshold) {
            coherent.push_back(c);
        }
    }
    return coherent.size() >= std::max<std::size_t>(2, incoherent) ? coherent : Indices();
}

/// An integer delay needs no filter, so a fraction within the measurement's error is dropped. That
/// error is the Cramer-Rao bound for this coherence and RMS bandwidth `width`.
double round_delay(double delay, double coherence, double width, std::size_t length)
{
    const double error = std::sqrt(std::max(0.0, 1 / (coherence * coherence) - 1) /
                                   (2 * static_cast<double>(length))) /
                         (two_pi * width);
    const double whole = std::round(delay) + 0.0;
    const double tolerance = std::clamp(rounding_sigmas * error, min_rounding, max_rounding);
    return std::abs(delay - whole) < tolerance ? whole : delay;
}

Measurement measure_spectra(Spectra& spectra, Rows in, std::size_t length,
                            std::span<const cf32> response)
{
    Measurement result{.channels = std::vector<ChannelError>(in.size(), {.health = Health::dead})};
    auto& channels = result.channels;
    for (const auto& copy : health::find_copies(in, length)) {
        if (copy.certain) {
            channels[copy.channel] = {.health = Health::copied, .copy_of = copy.original};
        }
    }
    Indices live;
    for (std::size_t c = 0; c < in.size(); ++c) {
        if (spectra.power(c) > 0 && channels[c].health != Health::copied) {
            live.push_back(c);
        }
    }
    const double threshold =
        std::max(min_coherence, coherence_sigmas / std::sqrt(static_cast<double>(length)));
    const Matches matches = match_with_best(spectra, live, in.size(), threshold);
    const Indices coherent = live.size() < 2
                                 ? Indices()
                                 : classify_channels(spectra, live, matches, threshold, channels);
    const auto not_found = [&] {
        for (const std::size_t c : live) {
            channels[c] = {.health = Health::incoherent};
        }
        return result;
    };
    if (coherent.empty()) {
        return not_found();
    }

    // The pivot's autocorrelation includes its noise, so the bandwidth is the lower median.
    const double width = -median(coherent, [&](std::size_t c) { return -matches[c].width; });
    const auto level = [&](std::size_t c) {
        return matches[c].coherence * std::sqrt(spectra.power(c));
    };
    const double min_level = median(coherent, level) * std::pow(10, dead_db / 20);
    Indices usable;
    std::copy_if(coherent.begin(), coherent.end(), std::back_inserter(usable),
                 [&](std::size_t c) { return level(c) > min_level; });
    if (usable.size() < 2) {
        return not_found();
    }

    result.found = true;
    result.wideband = width > 0;
    result.response.assign(response.begin(), response.end());
    result.width = width;
    for (std::size_t c = 0; c < in.size(); ++c) {
        result.spur_shares.push_back(spectra.removed_share(c));
    }
    const auto& first = matches[usable[0]];
    for (const std::size_t c : usable) {
        if (result.wideband) {
            channels[c].delay_samples =
                round_delay(matches[c].delay - first.delay,
                            std::min(matches[c].coherence, first.coherence), width, length);
            spectra.advance(c, channels[c].delay_samples);
        }
    }
    const auto fit = fit_common_signal(spectra.correlations(usable), usable.size());
    for (std::size_t i = 0; i < usable.size(); ++i) {
        const std::size_t c = usable[i];
        const double signal_fraction =
            std::clamp(std::norm(fit[i]), min_fraction, 1 - min_fraction);
        const cf64 expected = response[c] * std::conj(response[usable[0]]);
        channels[c].snr_db = 10 * std::log10(signal_fraction / (1 - signal_fraction));
        channels[c].gain_db =
            10 * std::log10(signal_fraction * spectra.power(c) / std::norm(response[c]));
        channels[c].phase_deg = i == 0 ? 0 : std::arg(fit[i] / (fit[0] * expected)) / rad_per_deg;
    }
    const double median_db = median(usable, [&](std::size_t c) { return channels[c].gain_db; });
    for (const std::size_t c : usable) {
        channels[c].gain_db -= median_db;
        const Health unclipped = channels[c].gain_db < weak_db ? Health::weak : Health::good;
        channels[c].health =
            health::clipped_share({in[c], length}, true) > 0 ? Health::clipping : unclipped;
    }
    return result;
}

} // namespace

Measurement measure_channels(Rows in, std::size_t length, std::span<const cf32> response)
{
    require(in.size() >= 2 && in.size() <= max_antennas, "calibration needs 2 to 1024 channels");
    require(response.size() == in.size(), "the response needs one value per channel");
    require(length <= max_reference_samples, "calibration takes at most 1048576 samples");
    if (length < min_reference_samples) {
        return {.channels = std::vector<ChannelError>(in.size(), {.health = Health::incoherent})};
    }
    const std::size_t max_lag = length / 8;
    {
        Spectra spectra(in, length, max_lag);
        const bool had_spurs = spectra.remove_spurs();
        Measurement result = measure_spectra(spectra, in, length, response);
        // The leakage that remains around a removed tone must not be taken for the reference.
        if (!had_spurs || (result.found && result.wideband)) {
            return result;
        }
    }
    Spectra with_spurs(in, length, max_lag); // the reference itself was a tone
    return measure_spectra(with_spurs, in, length, response);
}

} // namespace gr::rrmimo
