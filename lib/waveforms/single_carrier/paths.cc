#include "waveforms/single_carrier/paths.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

// These are empirical. tests/link/test_echoes.py depends on them.

/// Paths closer than this many symbols count as one: fitting both would raise the noise of z by
/// over 8 dB.
constexpr double min_echo_delay = 0.2;
/// An echo replaces its user when it is 0.2 dB stronger on average, or 3 dB in one frame.
constexpr double mean_lead = 0.023, sudden_lead = 1.0 / 3;

} // namespace

std::size_t path_of(std::span<const Source> sources, int user)
{
    const auto is_path = [&](const Source& source) { return source.user == user && !source.echo; };
    return std::ranges::find_if(sources, is_path) - sources.begin();
}

bool is_same_path(const FrameFormat& format, const Source& one, const Source& other)
{
    return one.user == other.user &&
           std::abs(one.delay - other.delay) < min_echo_delay * format.samples_per_symbol;
}

bool is_echo(const FrameFormat& format, const PilotFit& fit, std::span<const Source> sources,
             std::size_t index, double least)
{
    const Source& echo = sources[index];
    for (std::size_t i = 0; i < sources.size(); ++i) {
        const Source& other = sources[i];
        if ((!other.echo || i < index) && is_same_path(format, other, echo)) {
            return false;
        }
    }
    // A path that reaches only the antennas that the user does not is a late receive channel.
    const std::size_t path = path_of(sources, echo.user);
    double shared = 0;
    for (std::size_t m = 0; m < fit.amplitudes(path).size(); ++m) {
        shared += std::min(std::norm(fit.amplitudes(index)[m]), std::norm(fit.amplitudes(path)[m]));
    }
    return shared > least * fit.power(path);
}

void rank_paths(const PilotFit& fit, std::span<Source> sources, std::span<Track> tracks)
{
    for (std::size_t i = 0; i < sources.size(); ++i) {
        if (!sources[i].echo || !tracks[i].present) {
            continue;
        }
        const std::size_t path = path_of(sources, sources[i].user);
        Track& track = tracks[i];
        const double lead = (fit.power(i) - fit.power(path)) / (fit.power(i) + fit.power(path));
        track.lead += (lead - track.lead) / std::min(track.frames + 1, Track::statistic_memory);
        if (track.lead > mean_lead || lead > sudden_lead || !tracks[path].present) {
            std::swap(sources[i].echo, sources[path].echo);
            tracks[path].lead = -std::max(track.lead, 0.0);
            track.promoted = true;
        }
    }
}

void fill_annex(Annex& annex, const FrameFormat& format, const PilotFit& fit,
                std::span<const Source> sources, double noise_gain)
{
    annex.append(fit.interference().rows(), noise_gain);
    annex.in_pilots = annex.count();
    for (double last = HUGE_VAL;;) {
        std::size_t next = sources.size();
        double power = 0;
        for (std::size_t i = 0; i < sources.size(); ++i) {
            if (sources[i].echo && fit.power(i) < last && fit.power(i) > power) {
                power = fit.power(next = i);
            }
        }
        if (next == sources.size()) {
            break;
        }
        annex.append(fit.amplitudes(next), 1 / format.pilot_gain());
        last = power;
    }
    annex.echoes = annex.count() - annex.in_pilots;
}

} // namespace gr::rrmimo
