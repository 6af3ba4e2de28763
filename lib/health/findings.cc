#include "health/findings.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace gr::rrmimo::health
{
namespace
{

using std::to_string;
using ByAntenna = std::map<std::size_t, Findings>;

constexpr std::size_t most_named = 16;

/// The first few of what `word` says of each antenna, with `separator` between them.
template <class Word>
std::string listed(const ByAntenna& found, const char* separator, Word word)
{
    std::string text;
    std::size_t named = 0;
    for (const auto& [antenna, findings] : found) {
        if (named++ == most_named) {
            return text + " and " + to_string(found.size() - most_named) + " more";
        }
        text += (text.empty() ? "" : separator) + word(to_string(antenna), findings);
    }
    return text;
}

std::string names(const ByAntenna& found, const Extent& extent)
{
    if (found.size() == extent.antennas) {
        return "all antennas";
    }
    return (found.size() == 1 ? "antenna " : "antennas ") +
           listed(found, ", ", [](const std::string& name, const Findings&) { return name; });
}

std::string when(const ByAntenna& found, const Extent& extent)
{
    std::int64_t first = extent.end, end = extent.first;
    for (const auto& [antenna, findings] : found) {
        first = std::min(first, findings.front().first);
        end = std::max(end, findings.back().end);
    }
    if (end == first + 1) {
        return " at sample " + to_string(first);
    }
    if (end < extent.end) {
        return " between samples " + to_string(first) + " and " + to_string(end - 1);
    }
    return first > extent.first ? " from sample " + to_string(first) + " on" : "";
}

std::string lateness(double delay)
{
    const long samples = std::lround(std::abs(delay));
    return to_string(samples) + (samples == 1 ? " sample " : " samples ") +
           (delay > 0 ? "late" : "early");
}

/// The delays that last throughout, and those that come, go or change.
void describe_delays(const ByAntenna& found, const Extent& extent, Warnings& warnings)
{
    ByAntenna steady, slipping;
    for (const auto& [antenna, findings] : found) {
        const bool lasts = findings[0].first <= extent.first && findings[0].end >= extent.end;
        (lasts ? steady : slipping)[antenna] = findings;
    }
    const std::string remedy = "; realigned, but a phase error may remain";
    if (!steady.empty()) {
        const auto word = [](const std::string& name, const Findings& findings) {
            return "antenna " + name + " is " + lateness(findings[0].value);
        };
        warnings.push_back(
            Warning{"antenna_delayed", listed(steady, ", ", word) + remedy +
                                           ". Start all channels together, or calibrate"});
    }
    if (!slipping.empty()) {
        const auto word = [&](const std::string& name, const Findings& findings) {
            std::string text = "antenna " + name + " slips: it is " + lateness(findings[0].value) +
                               when({{0, {findings[0]}}}, extent);
            const Finding& last = findings.back();
            return findings.size() == 1
                       ? text
                       : text + ", and " + lateness(last.value) + when({{0, {last}}}, extent);
        };
        warnings.push_back(
            Warning{"antenna_slipped", listed(slipping, "; ", word) + remedy +
                                           ". Look for samples lost on single channels"});
    }
}

std::string worst_percent(const ByAntenna& found)
{
    double worst = 0;
    for (const auto& [antenna, findings] : found) {
        worst = std::max(worst, std::ranges::max(findings, {}, &Finding::value).value);
    }
    return to_string(std::lround(std::ceil(100 * worst))) + "%";
}

void describe_fault(Fault fault, const ByAntenna& found, const Extent& extent, Warnings& warnings)
{
    const std::string where = names(found, extent) + when(found, extent);
    const bool all = found.size() == extent.antennas;
    const auto copies = [](const std::string& name, const Findings& findings) {
        return "antenna " + name + " is a copy of antenna " +
               to_string(std::lround(findings[0].value));
    };
    switch (fault) {
    case Fault::not_finite: {
        const std::string text = "left out NaN or infinite values on " + where;
        return warnings.push_back(all ? Warning{"input_not_finite", text}
                                      : Warning{"antenna_not_finite", text});
    }
    case Fault::zeros: {
        const std::string text = "left out for being all zeros: " + where;
        return warnings.push_back(all ? Warning{"input_zeros", text}
                                      : Warning{"antenna_zeros", text});
    }
    case Fault::dropout:
        return warnings.push_back(
            Warning{"antenna_dropout", "silence (zeros, or a stuck value) on " + where});
    case Fault::clipping:
        return warnings.push_back(Warning{
            "antenna_clipping", "clipping on " + where + ", in up to " + worst_percent(found) +
                                    " of the values; lower the gain"});
    case Fault::copy:
        return warnings.push_back(Warning{"antenna_copy", listed(found, ", ", copies) +
                                                              when(found, extent) +
                                                              "; check the files or streams"});
    case Fault::delay:
        return describe_delays(found, extent, warnings);
    case Fault::no_signal:
        return warnings.push_back(
            Warning{"antenna_no_signal", "left out " + where +
                                             ": noise, but none of the others' signal; check the "
                                             "antenna and its cable"});
    case Fault::incoherent:
        return warnings.push_back(Warning{
            "antenna_incoherent",
            "left out " + where +
                ": not coherent with the others; check the 10 MHz reference and the oscillators, "
                "that the channels start together, and that I and Q are not swapped"});
    }
}

} // namespace

Warnings describe(std::span<const Finding> findings, const Extent& extent)
{
    std::map<Fault, ByAntenna> faults;
    for (Finding finding : findings) {
        finding.first = std::max(finding.first, extent.first);
        finding.end = std::min(finding.end, extent.end);
        if (finding.first < finding.end) {
            faults[finding.fault][finding.antenna].push_back(finding);
        }
    }
    Warnings warnings;
    for (const auto& [fault, found] : faults) {
        describe_fault(fault, found, extent, warnings);
    }
    return warnings;
}

} // namespace gr::rrmimo::health
