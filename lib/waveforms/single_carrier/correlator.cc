// The single-carrier front end: finds frames by their pilots, and makes a flat grid of each.
#include "grid/levels.h"
#include "waveforms/single_carrier/bursts.h"
#include "waveforms/single_carrier/continuity.h"
#include "waveforms/single_carrier/mismatch.h"

#include <algorithm>
#include <utility>

namespace gr::rrmimo
{
namespace
{

/// A tone within this many standard deviations of 0 Hz is taken to be a DC offset.
constexpr double dc_sigmas = 4;
/// A tone continues the last one if that is at most this many frames old (so none was missed), and
/// differs by less than this many cycles per pilot_length samples (empirical).
constexpr double max_tone_age = 1.5, same_tone_cycles = 0.1;
/// A tone whose power changes by over this share may be a narrowband interferer. Empirical.
constexpr double steady_share = 0.25;
/// The share of the residual that one antenna has, where a plane wave gives it at most a half.
constexpr double fault_share = 2.0 / 3;
/// After a broken frame, the next is sought from this fraction of a period on. Pilots that come
/// sooner are more likely a repeat of the broken frame's own.
constexpr int search_back_divisor = 8;
/// A piece of signal between two frames is the rest of a lost frame if it is longer than this
/// fraction of a period. A shorter one is taken for inserted samples.
constexpr int fragment_divisor = 4;

/// How far past a frame's start its pilots may be read, in samples.
int pilots_end(const FrameFormat& format)
{
    return (FrameFormat::edge + format.pilot_length + FrameFormat::max_delay) *
               format.samples_per_symbol +
           static_cast<int>(format.delay_limit());
}

/// The samples that a locked receiver reads: a frame and the next one's pilots, however late.
std::size_t tracking_span(const FrameFormat& format)
{
    const double latest = format.delay_limit() + Track::max_drift * format.frame_samples();
    return format.margin_samples() + format.frame_samples() + std::lround(latest) + 1 +
           pilots_end(format);
}

std::size_t search_span(const FrameFormat& format)
{
    return format.margin_samples() + Synchronizer::search_samples(format);
}

class Correlator final : public FrontEnd
{
public:
    Correlator(const FrameFormat& format, const FrameLayout& layout)
        : FrontEnd(layout.antennas, std::max(tracking_span(format), search_span(format))),
          format_(format), layout_(layout), synchronizer_(format, layout.antennas),
          levels_(layout, static_cast<double>(synchronizer_.fit().window_length()) - format.users),
          mismatch_(format), continuity_(format, layout.antennas), bursts_(format, layout.antennas),
          frame_(layout.antennas), tracking_span_(tracking_span(format))
    {
        for (auto& tone : tones_) {
            tone.amplitudes.resize(layout.antennas);
        }
    }

    std::optional<Rows> next(const FrameItem& item) override;
    std::int64_t first_needed() const override { return start_ - format_.margin_samples(); }
    std::size_t span() const override
    {
        return synchronizer_.locked() ? tracking_span_ : search_span(format_);
    }
    void skip(std::int64_t lost) override;
    Warnings warnings() const override { return mismatch_.warnings(); }

private:
    /// A tone's previous measurement, against which the next one refines its frequency.
    struct ToneHistory {
        std::vector<cf32> amplitudes;
        double frequency = 0, power = 0;
        double time = -HUGE_VAL;
    };

    /// The span that is needed. Before an end or a gap, `least` samples from start_ suffice.
    std::optional<Rows> view(int least);
    /// The rows of `view` from `offset` samples after start_.
    Rows from_start(Rows view, int offset = 0);
    /// Gives the period that is due as one with no frame.
    Rows emit_missing(const FrameItem& item, FrameStatus status, FrameFault fault);
    /// Moves `count` samples on, over samples in which no frame starts.
    void pass_over(Rows view, int count);
    /// Looks at the next frame's pilots, and then gives the frame in `item`, or drops it.
    Rows emit_frame(const FrameItem& item, Rows view);
    /// Gives a dropped frame if the samples before an end or a gap are the rest of a broken one.
    std::optional<Rows> emit_remnant(const FrameItem& item);
    bool fill_item(const FrameItem& item);
    void fill_tone(const FrameItem& item, std::size_t source);

    FrameFormat format_;
    FrameLayout layout_;
    Synchronizer synchronizer_;
    Levels levels_;
    MismatchDetector mismatch_;
    Continuity continuity_;
    BurstMemory bursts_;
    std::array<ToneHistory, max_tones> tones_;
    std::vector<const cf32*> frame_;
    std::size_t tracking_span_;
    std::int64_t start_ = 0; ///< of the next frame, or of the next search
    std::int64_t due_ = 0;   ///< the start of the period that the next item stands for
    std::int64_t index_ = 0;
    std::int64_t resumes_at_ = 0; ///< the first sample after the last gap
    std::int64_t health_changes_ = 0;
    double echo_noise_rise_ = 1; ///< of the last item's z, from fitting echoes too
    bool just_acquired_ = false;
    bool measured_ = false; ///< the synchronizer has measured the frame at start_
    bool broken_ = false;   ///< the last frame that was found had slipped
    /// Whether the users are expected in the period that is due, and what it has shown instead.
    bool expecting_ = false;
    FrameFault unframed_ = FrameFault::none;
};

void Correlator::skip(std::int64_t lost)
{
    window_.skip(lost);
    mismatch_.interrupt();
    resumes_at_ = window_.position();
    start_ = index_ == 0 && !synchronizer_.locked() ? resumes_at_ : std::max(start_, due_);
}

std::optional<Rows> Correlator::view(int least)
{
    return checked_view(format_.margin_samples() + least);
}

Rows Correlator::from_start(Rows view, int offset)
{
    std::transform(view.begin(), view.end(), frame_.begin(),
                   [&](const cf32* row) { return row + format_.margin_samples() + offset; });
    return frame_;
}

Rows Correlator::emit_missing(const FrameItem& item, FrameStatus status, FrameFault fault)
{
    item.clear(index_++, due_, status);
    item.header().damage.fault = fault;
    due_ += format_.frame_samples();
    expecting_ = expecting_ && status == FrameStatus::dropped && fault != FrameFault::no_pilots;
    unframed_ = FrameFault::none;
    return {};
}

void Correlator::pass_over(Rows view, int count)
{
    if (expecting_ && !mismatch_.frame_length_differs()) {
        // The frames on either side, with their users' delays, reach this far into the period.
        const int reach = FrameFormat::edge * format_.samples_per_symbol;
        const std::int64_t first = std::max(due_ + reach, start_);
        const std::int64_t last =
            std::min({start_ + count, due_ + format_.frame_samples(), arrived()}) - reach;
        const FrameFault fault = continuity_.check_unframed(
            from_start(view), static_cast<int>(first - start_), static_cast<int>(last - first));
        unframed_ = unframed_ == FrameFault::none ? fault : unframed_;
    }
    start_ += count;
}

Rows Correlator::emit_frame(const FrameItem& item, Rows view)
{
    const std::int64_t start = start_;
    mismatch_.observe(start, from_start(view), synchronizer_);
    bursts_.update(item, view);
    continuity_.begin(synchronizer_);
    const int step = synchronizer_.advance();
    continuity_.expect(synchronizer_);
    measured_ = arrived() >= start + step + pilots_end(format_);
    if (measured_) {
        synchronizer_.measure(from_start(view, step));
    }
    FrameFault fault = continuity_.check(item, view, arrived() - start,
                                         measured_ ? &synchronizer_ : nullptr, bursts_.rows());
    // With another frame length, every frame looks broken, and that has a warning of its own.
    const bool was_broken = std::exchange(broken_, fault == FrameFault::slip);
    if (broken_ && was_broken && mismatch_.frame_length_differs()) {
        fault = FrameFault::none;
    }
    const FrameFault before = std::exchange(unframed_, FrameFault::none);
    due_ = start_ = start + step;
    expecting_ = true;

    if (fault == FrameFault::slip || fault == FrameFault::zeros) {
        if (measured_ && !format_.synchronized && !continuity_.found_next()) {
            synchronizer_.unlock();
            start_ = start + std::max(format_.frame_samples() / search_back_divisor,
                                      format_.body_start() * format_.samples_per_symbol);
        }
        item.clear(index_++, start, FrameStatus::dropped);
        item.header().damage.fault = fault;
        return {};
    }
    const bool late = fault == FrameFault::none && before == FrameFault::no_pilots;
    item.header().damage.fault = late && !was_broken ? FrameFault::late_start : fault;
    levels_.update(item, echo_noise_rise_);
    ++index_;
    return view;
}

std::optional<Rows> Correlator::emit_remnant(const FrameItem& item)
{
    const int period = format_.frame_samples();
    const auto samples = view(pilots_end(format_));
    if (!samples || !expecting_ || mismatch_.frame_length_differs()) {
        return std::nullopt;
    }
    FrameFault fault = FrameFault::none;
    if (measured_ && synchronizer_.locked() && fill_item(item)) {
        continuity_.begin(synchronizer_);
        fault = continuity_.check(item, *samples, arrived() - start_, nullptr, bursts_.rows());
        fault = fault == FrameFault::slip ? fault : FrameFault::none; // a file may end in zeros
    } else if (measured_ && start_ == due_) {
        const int reach = FrameFormat::edge * format_.samples_per_symbol;
        fault = continuity_.check_unframed(from_start(*samples), reach,
                                           static_cast<int>(arrived() - start_) - reach);
        fault = fault == FrameFault::no_pilots ? fault : FrameFault::none;
    }
    if (fault == FrameFault::none) {
        return std::nullopt;
    }
    due_ = start_;
    start_ += synchronizer_.locked() ? synchronizer_.advance() : period;
    measured_ = false;
    return emit_missing(item, FrameStatus::dropped, fault);
}

std::optional<Rows> Correlator::next(const FrameItem& item)
{
    const int period = format_.frame_samples();
    const int sps = format_.samples_per_symbol;
    while (true) {
        // A frame takes the place of the nearest period, so symbols keep their positions after a
        // loss or an insertion of up to half a period.
        const bool has_fragment = unframed_ == FrameFault::no_pilots && !broken_;
        if (index_ > 0 && start_ - due_ > period / (has_fragment ? fragment_divisor : 2)) {
            const bool lost = unframed_ != FrameFault::none;
            return emit_missing(item, lost ? FrameStatus::dropped : FrameStatus::empty, unframed_);
        }
        if (start_ + (FrameFormat::edge - FrameFormat::max_delay) * sps < resumes_at_) {
            due_ = start_;
            start_ += synchronizer_.advance();
            measured_ = false;
            return emit_missing(item, FrameStatus::dropped, FrameFault::none);
        }
        // Before an end or a gap, a frame counts as whole if only its closing silence is missing.
        const auto samples = view(period - FrameFormat::edge * sps);
        if (!samples) {
            return emit_remnant(item);
        }
        // What was tracked through a faulty antenna may be that antenna's timing or frequency.
        if (std::exchange(health_changes_, health().changes()) != health().changes()) {
            measured_ = false;
            if (!format_.synchronized) {
                synchronizer_.unlock();
            }
        }
        const bool measured = std::exchange(measured_, false);
        if (synchronizer_.locked()) {
            const bool searched = std::exchange(just_acquired_, false);
            if (!measured) {
                synchronizer_.measure(from_start(*samples));
            }
            if (fill_item(item)) {
                return emit_frame(item, *samples);
            }
            if (searched || synchronizer_.locked()) {
                due_ = index_ == 0 ? start_ : due_;
                pass_over(*samples, period);
                if (index_ == 0) {
                    return emit_missing(item, FrameStatus::empty, FrameFault::none);
                }
            }
            continue; // if the lock is lost, search this same period
        }
        const auto found = synchronizer_.acquire(from_start(*samples));
        just_acquired_ = found.has_value();
        pass_over(*samples, found.value_or(period));
    }
}

bool Correlator::fill_item(const FrameItem& item)
{
    const PilotFit& fit = synchronizer_.fit();
    item.clear(index_, start_, FrameStatus::received);
    int users = 0;
    double noise_gain = 0;
    for (std::size_t i = 0; i < synchronizer_.sources().size(); ++i) {
        const int k = synchronizer_.sources()[i].user;
        const Track& track = synchronizer_.tracks()[i];
        if (k == Source::tone) {
            fill_tone(item, i);
        } else if (track.present && !synchronizer_.sources()[i].echo) {
            UserState& user = item.users()[k];
            user.present = user.use_model = true;
            user.cfo_hz = track.frequency * format_.sample_rate;
            user.delay_symbols = track.delay / format_.samples_per_symbol;
            user.drift_ppm = track.drift * 1e6;
            std::copy_n(fit.amplitudes(i).begin(), layout_.antennas, item.z(k).begin());
            std::copy_n(fit.amplitudes(i).begin(), layout_.antennas, item.channel(k).begin());
            noise_gain += (fit.noise_gain(i) - noise_gain) / ++users;
        }
    }
    if (users == 0) {
        return false;
    }
    const bool has_echo = std::ranges::any_of(synchronizer_.sources(), &Source::echo);
    echo_noise_rise_ = has_echo ? noise_gain * format_.pilot_gain() : 1;
    const auto set_noise = [&](std::span<const float> of_sample) {
        std::ranges::transform(of_sample, item.noise_var().begin(),
                               [&](float x) { return x * static_cast<float>(noise_gain); });
    };
    std::ranges::copy(fit.antenna_states(), item.antenna_states().begin());
    // A residual that lies on one antenna may pass for interference, but is more likely a fault.
    // So is a user who does: the receiver has then locked to the faulty antenna.
    bool on_one = std::ranges::max(fit.residual_var()) > fault_share * fit.residual_power();
    for (std::size_t k = 0; k < layout_.users; ++k) {
        const auto z = item.z(k);
        const cf32 most = std::ranges::max(z, {}, [](cf32 x) { return std::norm(x); });
        on_one = on_one || std::norm(most) > fault_share * energy(z.data(), z.size());
    }
    set_noise(on_one ? fit.residual_var() : fit.noise_var());
    share_health(item);
    set_noise(fit.noise_var());
    if (item.annex() != nullptr) {
        fill_annex(*item.annex(), format_, fit, synchronizer_.sources(), noise_gain);
    }
    return true;
}

// Cancelling a tone up to the end of the frame needs a far more accurate frequency than the short
// pilot window gives. The phase advance since the last frame provides it, and the coarse estimate
// resolves the ambiguity of whole cycles.
void Correlator::fill_tone(const FrameItem& item, std::size_t source)
{
    const Track& track = synchronizer_.tracks()[source];
    const auto amplitudes = synchronizer_.fit().amplitudes(source);
    const double origin = synchronizer_.fit().tone_origin();
    const int slot = item.header().tone_count++;
    ToneHistory& previous = tones_.at(slot);

    const bool may_be_dc =
        track.frequency * track.frequency * track.information < dc_sigmas * dc_sigmas;
    double frequency = may_be_dc ? 0 : track.frequency;
    const double time = static_cast<double>(start_) + origin;
    const double elapsed = time - previous.time;
    const bool continues =
        elapsed < max_tone_age * format_.frame_samples() &&
        std::abs(previous.frequency - track.frequency) * format_.pilot_length < same_tone_cycles;
    const double power = synchronizer_.fit().power(source);
    if (std::abs(std::exchange(previous.power, power) - power) > steady_share * power ||
        !continues) {
        bursts_.suspect(amplitudes);
    }
    if (continues) {
        const double phase_cycles =
            std::arg(inner(amplitudes.data(), previous.amplitudes.data(), amplitudes.size())) /
            two_pi;
        frequency += std::remainder(phase_cycles - frequency * elapsed, 1.0) / elapsed;
    }
    std::copy(amplitudes.begin(), amplitudes.end(), previous.amplitudes.begin());
    previous.frequency = track.frequency;
    previous.time = time;

    item.header().tone_hz.at(slot) = frequency * format_.sample_rate;
    const cf32 back_to_start(phasor(-frequency * origin));
    std::transform(amplitudes.begin(), amplitudes.end(), item.tone(slot).begin(),
                   [&](cf32 amplitude) { return amplitude * back_to_start; });
}

} // namespace

std::unique_ptr<FrontEnd> FrameFormat::front_end(int antennas) const
{
    return std::make_unique<Correlator>(*this, layout(antennas));
}

} // namespace gr::rrmimo
