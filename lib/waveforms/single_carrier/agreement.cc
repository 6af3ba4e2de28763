#include "waveforms/single_carrier/agreement.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::rrmimo
{
namespace
{

constexpr std::uint64_t interval = 64; // frames
constexpr int frames_to_agree = 3;
/// A user at the edge of detection is found at random, and seldom this evenly.
constexpr int spacings_to_agree = 6;
/// -25 dB. Below this lies the distortion of ordinary radios.
constexpr double least_stray_power = 3e-3;

/// The share of the power from `offset` on that `wave` explains.
double share_of(std::span<const cf32> wave, Rows frame, const PilotFit& fit, int offset)
{
    double explained = 0;
    double total = 1e-300;
    for (std::size_t m = 0; m < frame.size(); ++m) {
        if (fit.antenna_states()[m] == AntennaState::usable) {
            const cf32* samples = frame[m] + fit.window_start() + offset;
            explained += std::norm(cf64(inner(samples, wave.data(), wave.size())));
            total += energy(samples, wave.size());
        }
    }
    return explained / (total * energy(wave.data(), wave.size()));
}

} // namespace

void Agreement::Sign::see(double value)
{
    run_ = value != 0 ? std::min(run_ + 1, frames_to_agree) : 0;
    value_ = run_ == frames_to_agree ? value : 0;
}

void Agreement::note_spacing(std::int64_t start)
{
    const std::int64_t spacing = start - std::exchange(last_start_, start);
    const double slack = std::max(1.0, format_.samples_per_symbol / 2.0) +
                         Synchronizer::max_drift * format_.frame_samples();
    const auto differs = [&](std::int64_t from) { return std::abs(spacing - from) > slack; };
    if (!differs(format_.frame_samples())) {
        even_spacings_ = 0;
        other_period_ = 0;
        return;
    }
    even_spacings_ = differs(std::exchange(last_spacing_, spacing)) ? 1 : even_spacings_ + 1;
    if (even_spacings_ >= spacings_to_agree) {
        even_spacings_ = spacings_to_agree;
        other_period_ = spacing;
    }
}

// Frames that are a whole fraction of ours arrive just when they are expected.
int Agreement::inner_period(Rows frame, const Synchronizer& synchronizer) const
{
    const PilotFit& fit = synchronizer.fit();
    std::span<const cf32> pilots;
    double strongest = 0;
    for (std::size_t i = 0; i < synchronizer.sources().size(); ++i) {
        const double share = share_of(fit.wave(i), frame, fit, 0);
        if (!synchronizer.sources()[i].is_tone() && share > strongest) {
            strongest = share;
            pilots = fit.wave(i);
        }
    }
    // A random payload explains a share of 1 / pilot_length.
    const double needed = std::max(strongest / 2, 8.0 / format_.pilot_length);
    for (int parts = 64; parts > 1 && !pilots.empty(); --parts) {
        const int period = format_.frame_samples() / parts;
        if (format_.frame_length % parts == 0 &&
            format_.frame_length / parts > format_.body_start() &&
            share_of(pilots, frame, fit, period) > needed) {
            return period;
        }
    }
    return 0;
}

void Agreement::observe(std::int64_t start, Rows frame, Synchronizer& synchronizer)
{
    note_spacing(start);
    const bool due = frames_++ % interval == 0;
    if (due || inner_period_.in_doubt()) {
        inner_period_.see(inner_period(frame, synchronizer));
    }
    if (due || stray_power_.in_doubt()) {
        const double power = synchronizer.stray_power();
        stray_power_.see(power > least_stray_power ? power : 0);
    }
}

Warnings Agreement::warnings() const
{
    Warnings warnings;
    const double inner = inner_period_.value();
    if (const double period = inner > 0 ? inner : static_cast<double>(other_period_); period > 0) {
        warnings.push_back(
            Warning{"frame_length_mismatch",
                    "frames are found every " +
                        std::to_string(std::llround(period / format_.samples_per_symbol)) +
                        " symbols, but frame_length is " + std::to_string(format_.frame_length) +
                        "; both ends must agree on it"});
    }
    if (stray_power_.value() > 0) {
        warnings.push_back(Warning{
            "unexplained_signal",
            std::string("a signal above the noise does not fit the users' pilots: there are more "
                        "users than the link has, an interferer, late echoes, or another rolloff") +
                (format_.synchronized ? "; or the signals are not synchronized, as the link says"
                                      : "")});
    }
    return warnings;
}

} // namespace gr::rrmimo
