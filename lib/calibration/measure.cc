#include "calibration/measure.h"
#include "calibration/spectra.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

using Indices = std::vector<std::size_t>;
using Matches = std::vector<Spectra::Match>;

constexpr double weak_db = -10;
constexpr double dead_db = -30; // no more than a loose cable or a neighbour leaks

/// The upper median of a value over some channels.
template <class Value>
double median(const Indices& channels, Value value)
{
    std::vector<double> values(channels.size());
    std::transform(channels.begin(), channels.end(), values.begin(), value);
    std::sort(values.begin(), values.end());
    return values[values.size() / 2];
}

/// Whether samples crowd a radio's full scale of 1, or pile up at any other limit.
bool clips(std::span<const cf32> samples)
{
    const std::span parts(reinterpret_cast<const float*>(samples.data()), 2 * samples.size());
    float peak = 0;
    for (const float part : parts) {
        peak = std::max(peak, std::abs(part));
    }
    const auto above = [&](float level) {
        return static_cast<std::size_t>(std::count_if(
            parts.begin(), parts.end(), [&](float x) { return std::abs(x) >= level; }));
    };
    const std::size_t many = std::max<std::size_t>(8, parts.size() / 1000);
    if (peak <= 1.001F && above(0.95F) > many) {
        return true;
    }
    // A clean tone also lingers near its peak, but more so just below it than at it.
    const std::size_t at_peak = above(peak * 0.9999F);
    return at_peak > many && 2 * at_peak > above(peak * 0.95F);
}

/// Matches each live channel with the one that agrees best with the others: any may be faulty.
Matches match_with_best(Spectra& spectra, const Indices& live, std::size_t count, double floor)
{
    Matches best;
    double best_score = -1;
    const std::size_t tries = std::min<std::size_t>(live.size(), 6);
    for (std::size_t t = 0; t < tries; ++t) {
        const std::size_t anchor = live[t * live.size() / tries];
        Matches matches(count);
        double score = 0;
        std::size_t strong = 0;
        for (const std::size_t c : live) {
            matches[c] = spectra.match(c, anchor);
            score += matches[c].coherence > floor ? 1 + matches[c].coherence : 0;
            strong += matches[c].coherence > 0.7 ? 1 : 0;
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

/// Fits g g^H to the correlations off the diagonal, which noise does not bias.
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
    for (int sweep = 0; sweep < 50; ++sweep) {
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

/// Names the channels that lack the signal, and returns the others, or none if they are too few.
Indices sort_out(Spectra& spectra, const Indices& live, const Matches& matches, double floor,
                 std::vector<ChannelError>& channels)
{
    const auto coherence = [&](std::size_t c) { return matches[c].coherence; };
    const std::size_t anchor = *std::max_element(
        live.begin(), live.end(), [&](auto a, auto b) { return coherence(a) < coherence(b); });
    Indices others;
    std::copy_if(live.begin(), live.end(), std::back_inserter(others),
                 [&](std::size_t c) { return c != anchor && coherence(c) > floor; });
    if (others.empty()) {
        return {};
    }
    const double usual_coherence = median(others, coherence);
    const double usual_power = median(others, [&](std::size_t c) { return spectra.power(c); });

    Indices sharing;
    std::size_t incoherent = 0;
    for (const std::size_t c : live) {
        const bool quiet = spectra.power(c) < usual_power / 2;
        const bool poor = coherence(c) < std::max(floor, usual_coherence / 2);
        if (poor && spectra.match(c, anchor, true).coherence > std::max(floor, 2 * coherence(c))) {
            channels[c].health = Health::mirrored;
        } else if (poor && !quiet) {
            channels[c].health = Health::incoherent;
            ++incoherent;
        } else if (coherence(c) > floor) {
            sharing.push_back(c);
        }
    }
    return sharing.size() >= std::max<std::size_t>(2, incoherent) ? sharing : Indices();
}

/// A whole delay needs no filter, so a fraction within the measurement's error is dropped.
double settle(double delay, double coherence, double width, std::size_t length)
{
    const double error = std::sqrt(std::max(0.0, 1 / (coherence * coherence) - 1) /
                                   (2 * static_cast<double>(length))) /
                         (two_pi * width);
    const double whole = std::round(delay) + 0.0;
    return std::abs(delay - whole) < std::clamp(3 * error, 0.003, 0.05) ? whole : delay;
}

Measurement measure_spectra(Spectra& spectra, Rows in, std::size_t length,
                            std::span<const cf32> response)
{
    Measurement result{.channels = std::vector<ChannelError>(in.size(), {.health = Health::dead})};
    auto& channels = result.channels;
    Indices live;
    for (std::size_t c = 0; c < in.size(); ++c) {
        if (spectra.power(c) > 0) {
            live.push_back(c);
        }
    }
    // Over all the lags searched, noise alone reaches about 3 / sqrt(length).
    const double floor = std::max(0.08, 7 / std::sqrt(static_cast<double>(length)));
    const Matches matches = match_with_best(spectra, live, in.size(), floor);
    const Indices sharing =
        live.size() < 2 ? Indices() : sort_out(spectra, live, matches, floor, channels);
    const auto nothing = [&] {
        for (const std::size_t c : live) {
            channels[c] = {.health = Health::incoherent};
        }
        return result;
    };
    if (sharing.empty()) {
        return nothing();
    }

    // The anchor's match with itself includes its noise, so the lower median judges the width.
    const double width = -median(sharing, [&](std::size_t c) { return -matches[c].width; });
    const auto level = [&](std::size_t c) {
        return matches[c].coherence * std::sqrt(spectra.power(c));
    };
    const double least = median(sharing, level) * std::pow(10, dead_db / 20);
    Indices usable;
    std::copy_if(sharing.begin(), sharing.end(), std::back_inserter(usable),
                 [&](std::size_t c) { return level(c) > least; });
    if (usable.size() < 2) {
        return nothing();
    }

    result.found = true;
    result.wideband = width > 0;
    const auto& first = matches[usable[0]];
    for (const std::size_t c : usable) {
        if (result.wideband) {
            channels[c].delay_samples =
                settle(matches[c].delay - first.delay,
                       std::min(matches[c].coherence, first.coherence), width, length);
            spectra.advance(c, channels[c].delay_samples);
        }
    }
    const auto fit = fit_common_signal(spectra.correlations(usable), usable.size());
    for (std::size_t i = 0; i < usable.size(); ++i) {
        const std::size_t c = usable[i];
        const double share = std::clamp(std::norm(fit[i]), 1e-6, 1 - 1e-6);
        const cf64 expected = response[c] * std::conj(response[usable[0]]);
        channels[c].snr_db = 10 * std::log10(share / (1 - share));
        channels[c].gain_db = 10 * std::log10(share * spectra.power(c) / std::norm(response[c]));
        channels[c].phase_deg = i == 0 ? 0 : std::arg(fit[i] / (fit[0] * expected)) / rad_per_deg;
    }
    const double usual_db = median(usable, [&](std::size_t c) { return channels[c].gain_db; });
    for (const std::size_t c : usable) {
        channels[c].gain_db -= usual_db;
        const Health unclipped = channels[c].gain_db < weak_db ? Health::weak : Health::good;
        channels[c].health = clips({in[c], length}) ? Health::clipping : unclipped;
    }
    return result;
}

} // namespace

Measurement measure_channels(Rows in, std::size_t length, std::span<const cf32> response)
{
    require(in.size() >= 2 && in.size() <= max_antennas, "calibration needs 2 to 1024 channels");
    require(response.size() == in.size(), "the response needs one value a channel");
    require(length <= max_reference_samples, "calibration takes at most 1048576 samples");
    if (length < min_reference_samples) {
        return {.channels = std::vector<ChannelError>(in.size(), {.health = Health::incoherent})};
    }
    {
        Spectra spectra(in, length);
        const bool had_lines = spectra.remove_spurs();
        Measurement result = measure_spectra(spectra, in, length, response);
        // What is left of a line at its skirts must not pass for a signal of its own.
        if (!had_lines || (result.found && result.wideband)) {
            return result;
        }
    }
    Spectra with_lines(in, length); // a line was the reference
    return measure_spectra(with_lines, in, length, response);
}

} // namespace gr::rrmimo
