#include "health/check.h"
#include "core/row_matrix.h"
#include "health/coherence.h"
#include "health/delays.h"
#include "health/samples.h"

#include <algorithm>
#include <limits>
#include <utility>

namespace gr::rrmimo::health
{
namespace
{

constexpr float not_a_number = std::numeric_limits<float>::quiet_NaN();
constexpr cf32 left_out{not_a_number, not_a_number};

/// A run is examined in this many segments, of a length within these limits. Short ones tell when a
/// fault began; long ones find longer delays and weaker signals.
constexpr std::size_t segments_per_run = 8, min_segment = 2048, max_segment = 32768;
constexpr std::size_t min_alignment_samples = 256;

std::vector<Run> segments(std::size_t length)
{
    const std::size_t size = std::clamp(length / segments_per_run, min_segment, max_segment);
    const std::size_t count = std::max<std::size_t>(1, length / size);
    std::vector<Run> runs;
    runs.reserve(count);
    for (std::size_t n = 0; n < count; ++n) {
        runs.push_back({n * length / count, (n + 1) * length / count});
    }
    return runs;
}

Finding finding(Fault fault, std::size_t antenna, Run run, double value = 0)
{
    return {fault, antenna, static_cast<std::int64_t>(run.first),
            static_cast<std::int64_t>(run.end), value};
}

/// Adds a channel's runs. Very many are joined to their neighbours, which bounds their number.
void add_runs(Findings& findings, Fault fault, std::size_t antenna, std::span<const Run> runs)
{
    constexpr std::size_t most = 64;
    const std::size_t step = 1 + runs.size() / most;
    for (std::size_t n = 0; n < runs.size(); n += step) {
        const Run joined{runs[n].first, runs[std::min(n + step, runs.size()) - 1].end};
        findings.push_back(finding(fault, antenna, joined));
    }
}

/// Without noise, a steady signal is constant too, but then on most channels.
std::vector<Run> silent_runs(Rows channels, std::size_t channel, std::size_t length)
{
    std::vector<Run> runs = constant_runs({channels[channel], length});
    std::erase_if(runs, [&](Run run) {
        const std::size_t t = (run.first + run.end) / 2;
        const std::size_t changing = std::ranges::count_if(
            channels, [&](const cf32* row) { return !missing(row[t]) && row[t] != row[t - 1]; });
        return channels[channel][t] != cf32{} && 2 * changing < channels.size();
    });
    return runs;
}

/// Copies a segment with its mean removed, zeros for what is missing, and a peak near 1, which
/// keeps squares within a float's range. A channel that is mostly missing there becomes zeros.
void centre(Rows channels, Run run, double scale, const RowMatrix& out)
{
    const std::size_t length = run.end - run.first;
    for (std::size_t c = 0; c < channels.size(); ++c) {
        const std::span samples(channels[c] + run.first, length);
        cf64 mean = 0;
        std::size_t count = 0;
        for (const cf32 sample : samples) {
            mean += missing(sample) ? 0 : sample;
            count += missing(sample) ? 0 : 1;
        }
        mean /= static_cast<double>(std::max<std::size_t>(count, 1));
        std::ranges::transform(samples, out[c].begin(), [&](cf32 sample) {
            return missing(sample) || 4 * count < length ? 0 : cf32((cf64(sample) - mean) * scale);
        });
    }
}

double unit_scale(Rows channels, std::size_t length)
{
    float peak = std::numeric_limits<float>::min();
    for (const cf32* row : channels) {
        for (const cf32 sample : std::span(row, length)) {
            peak = std::max(peak, missing(sample) ? 0 : std::abs(sample.real()));
        }
    }
    return 1 / static_cast<double>(peak);
}

/// Moves one channel's samples into step. Where a segment does not show its delay, the last one
/// that did holds, or else the first.
void undo_delays(std::span<cf32> samples, std::size_t channel, std::span<const Run> runs,
                 std::span<const Timing> timings, Findings& findings)
{
    const auto first_known = std::ranges::find_if(
        timings, [&](const Timing& timing) { return timing.delays[channel].has_value(); });
    std::ptrdiff_t delay =
        first_known == timings.end() ? 0 : first_known->delays[channel].value_or(0);
    std::vector<cf32> original;
    for (std::size_t n = 0; n < runs.size(); ++n) {
        const std::ptrdiff_t before =
            std::exchange(delay, timings[n].delays[channel].value_or(delay));
        if (delay == 0) {
            continue;
        }
        if (n > 0 && delay == before) {
            findings.back().end = static_cast<std::int64_t>(runs[n].end);
        } else {
            findings.push_back(finding(Fault::delay, channel, runs[n], static_cast<double>(delay)));
        }
        if (original.empty()) {
            original.assign(samples.begin(), samples.end());
        }
        for (std::size_t t = runs[n].first; t < runs[n].end; ++t) {
            samples[t] = t + delay < samples.size() ? original[t + delay] : left_out;
        }
    }
}

} // namespace

Findings screen(MutableRows channels, std::size_t length, bool from_radio)
{
    Findings findings;
    std::vector<std::vector<Run>> silences;
    for (std::size_t c = 0; c < channels.size(); ++c) {
        add_runs(findings, Fault::not_finite, c, missing_runs({channels[c], length}));
        const auto& silent = silences.emplace_back(silent_runs(channels, c, length));
        const bool zeros = silent.size() == 1 && silent[0].end - silent[0].first == length &&
                           channels[c][0] == cf32{};
        add_runs(findings, zeros ? Fault::zeros : Fault::dropout, c, silent);
    }
    for (std::size_t c = 0; c < channels.size(); ++c) {
        for (const Run run : silences[c]) {
            std::fill(channels[c] + run.first, channels[c] + run.end, left_out);
        }
    }
    std::vector<const cf32*> rows(channels.size());
    for (const Run run : segments(length)) {
        const std::size_t count = run.end - run.first;
        for (std::size_t c = 0; c < channels.size(); ++c) {
            rows[c] = channels[c] + run.first;
            if (const double share = clipped_share({rows[c], count}, from_radio); share > 0) {
                findings.push_back(finding(Fault::clipping, c, run, share));
            }
        }
        for (const Copy& copy : find_copies(rows, count)) {
            findings.push_back(
                finding(Fault::copy, copy.channel, run, static_cast<double>(copy.original)));
            std::fill_n(channels[copy.channel] + run.first, copy.certain ? count : 0, left_out);
        }
    }
    return findings;
}

Alignment align(MutableRows channels, std::size_t length)
{
    if (length < min_alignment_samples) {
        return {};
    }
    const std::vector<Run> runs = segments(length);
    const RowMatrix centred(channels.size(), length / runs.size() + 1);
    const double scale = unit_scale(channels, length);
    std::vector<Timing> timings;
    for (const Run run : runs) {
        centre(channels, run, scale, centred);
        timings.push_back(find_delays(centred.rows(), run.end - run.first));
    }

    Alignment result;
    std::vector<std::size_t> live;
    for (std::size_t c = 0; c < channels.size(); ++c) {
        const std::span samples(channels[c], length);
        undo_delays(samples, c, runs, timings, result.findings);
        if (4 * static_cast<std::size_t>(std::ranges::count_if(samples, missing)) < 3 * length) {
            live.push_back(c);
        }
    }
    Coherence coherence(live, channels.size());
    for (std::size_t n = 0; n < runs.size(); ++n) {
        centre(channels, runs[n], scale, centred);
        coherence.add(centred.rows(), runs[n].end - runs[n].first, timings[n].chance);
    }
    result.shared = coherence.shared();
    for (const Finding& outsider : coherence.outsiders()) {
        result.findings.push_back(outsider);
        std::fill_n(channels[outsider.antenna], length, left_out);
    }
    return result;
}

} // namespace gr::rrmimo::health
