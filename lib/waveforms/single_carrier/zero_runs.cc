#include "waveforms/single_carrier/zero_runs.h"

#include <algorithm>

namespace gr::rrmimo
{
namespace
{

// tests/link/test_losses.py checks the detections and the false alarms that depend on these.

/// The shortest run of zeros that is found, in symbols. The search's cost is inverse to it.
constexpr int zero_symbols = 4;
/// A transmitter's own silence fades in with the pulses' tails. Next to a dropout, the signal has
/// at least this fraction of the pilots' power.
constexpr double abrupt_fraction = 0.1;

} // namespace

bool guards_hold_zeros(const FrameFormat& format, const UsableRows& view)
{
    const int sps = format.samples_per_symbol;
    const auto has_zero = [&](int first_symbol) {
        const int first = format.margin_samples() + first_symbol * sps;
        for (int at = first; at < first + FrameFormat::guard * sps; ++at) {
            if (view.is_zero(at)) {
                return true;
            }
        }
        return false;
    };
    return has_zero(-FrameFormat::edge) && has_zero(format.body_start() - FrameFormat::guard);
}

bool has_zero_run(const FrameFormat& format, const UsableRows& view, std::int64_t arrived,
                  double users_power)
{
    const int sps = format.samples_per_symbol;
    const int margin = format.margin_samples();
    const int shortest = zero_symbols * sps;
    const int body = margin + format.body_start() * sps;
    const auto end = static_cast<int>(
        std::min<std::int64_t>(body + format.body_length() * sps, margin + arrived));
    if (!view.may_be_zero(body, end, shortest)) {
        return false;
    }
    for (int at = body; at < end; at += shortest) {
        if (!view.is_zero(at)) {
            continue;
        }
        int first = at;
        while (first > margin && view.is_zero(first - 1)) {
            --first;
        }
        while (at < end && view.is_zero(at)) {
            ++at;
        }
        if (at - first > (FrameFormat::group + 1) * sps) { // it covers a phase pilot
            return true;
        }
        if (at - first >= shortest &&
            std::max(view.mean_power(first - sps, sps), view.mean_power(at, sps)) >
                abrupt_fraction * users_power &&
            !guards_hold_zeros(format, view)) {
            return true;
        }
    }
    return false;
}

} // namespace gr::rrmimo
