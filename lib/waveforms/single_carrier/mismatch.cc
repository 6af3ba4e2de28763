#include "waveforms/single_carrier/mismatch.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::rrmimo
{
namespace
{

// These are empirical; tests/link/test_agreement.py checks the warnings that depend on them.

/// Frames between tests, which cost too much to run on every frame.
constexpr std::uint64_t check_interval = 64;
/// Consecutive results that confirm a warning. Spacings need more, because a user at the detection
/// threshold is found at random intervals, a few of which may be equal.
constexpr int debounce_frames = 3, debounce_spacings = 6;
/// The shortest frame period that is tested is frame_length / max_divisor.
constexpr int max_divisor = 64;
/// A repeat of the pilots must explain this many times the power that a random payload would.
constexpr double repeat_threshold = 8;
/// -25 dB relative to the users. Less than this may be the distortion of an ordinary radio.
constexpr double min_unexplained_power = 3e-3;

/// The fraction of the power that `wave` explains, with the fit's window moved by `offset` samples.
double explained_fraction(std::span<const cf32> wave, Rows frame, const PilotFit& fit, int offset)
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

void MismatchDetector::Debounce::update(double value)
{
    run_ = value != 0 ? std::min(run_ + 1, debounce_frames) : 0;
    value_ = run_ == debounce_frames ? value : 0;
}

void MismatchDetector::check_spacing(std::int64_t start)
{
    const std::int64_t spacing = start - std::exchange(last_start_, start);
    const double tolerance = std::max(1.0, format_.samples_per_symbol / 2.0) +
                             Track::max_drift * format_.frame_samples();
    const auto differs = [&](std::int64_t from) { return std::abs(spacing - from) > tolerance; };
    if (!differs(format_.frame_samples())) {
        equal_spacings_ = 0;
        observed_period_ = 0;
        return;
    }
    equal_spacings_ = differs(std::exchange(last_spacing_, spacing)) ? 1 : equal_spacings_ + 1;
    if (equal_spacings_ >= debounce_spacings) {
        equal_spacings_ = debounce_spacings;
        observed_period_ = spacing;
    }
}

// If the transmitted frame length divides ours, a frame still arrives whenever one is expected, so
// the spacing cannot reveal the mismatch.
int MismatchDetector::inner_period(Rows frame, const Synchronizer& synchronizer) const
{
    const PilotFit& fit = synchronizer.fit();
    std::span<const cf32> pilots;
    double strongest = 0;
    for (std::size_t i = 0; i < synchronizer.sources().size(); ++i) {
        const double fraction = explained_fraction(fit.wave(i), frame, fit, 0);
        if (!synchronizer.sources()[i].is_tone() && fraction > strongest) {
            strongest = fraction;
            pilots = fit.wave(i);
        }
    }
    // A random payload explains a fraction of 1 / pilot_length.
    const double needed = std::max(strongest / 2, repeat_threshold / format_.pilot_length);
    for (int parts = max_divisor; parts > 1 && !pilots.empty(); --parts) {
        const int period = format_.frame_samples() / parts;
        if (format_.frame_length % parts == 0 &&
            format_.frame_length / parts > format_.body_start() &&
            explained_fraction(pilots, frame, fit, period) > needed) {
            return period;
        }
    }
    return 0;
}

void MismatchDetector::check_echoes(const Synchronizer& synchronizer)
{
    const auto sources = synchronizer.sources();
    double strongest = 0;
    for (std::size_t i = 0; i < sources.size(); ++i) {
        if (!sources[i].echo) {
            continue;
        }
        const std::size_t path = path_of(sources, sources[i].user);
        const double power = synchronizer.fit().power(i) / synchronizer.fit().power(path);
        if (power > strongest) {
            strongest = power;
            echo_user_ = sources[i].user;
            echo_symbols_ = (sources[i].delay - sources[path].delay) / format_.samples_per_symbol;
        }
    }
    echo_power_.update(strongest);
}

void MismatchDetector::observe(std::int64_t start, Rows frame, Synchronizer& synchronizer)
{
    check_spacing(start);
    check_echoes(synchronizer);
    const bool due = frames_++ % check_interval == 0;
    if (due || inner_period_.pending()) {
        inner_period_.update(inner_period(frame, synchronizer));
    }
    if (due || unexplained_power_.pending()) {
        const double power = synchronizer.unexplained_power();
        unexplained_power_.update(power > min_unexplained_power ? power : 0);
    }
}

Warnings MismatchDetector::warnings() const
{
    Warnings warnings;
    const double inner = inner_period_.value();
    if (const double period = inner > 0 ? inner : observed_period_.load(); period > 0) {
        warnings.push_back(
            Warning{"frame_length_mismatch",
                    "frames are found every " +
                        std::to_string(std::llround(period / format_.samples_per_symbol)) +
                        " symbols, but frame_length is " + std::to_string(format_.frame_length) +
                        "; both ends must agree on it"});
    }
    if (const double power = echo_power_.value(); power > 0) {
        const double symbols = echo_symbols_;
        const long tenths = std::lround(10 * std::abs(symbols));
        warnings.push_back(Warning{
            "echo", "user " + std::to_string(echo_user_) + " has a second path at " +
                        std::to_string(std::lround(10 * std::log10(power))) + " dB, " +
                        std::to_string(tenths / 10) + "." + std::to_string(tenths % 10) +
                        (symbols > 0 ? " symbols later" : " symbols earlier") +
                        "; the angle is that of the strongest path, and the beamformer can null "
                        "the other only if it comes from another direction"});
    }
    if (unexplained_power_.value() > 0) {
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
