// The single-carrier front end: finds frames by their pilots, and makes a flat grid of each.
#include "grid/levels.h"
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

class Correlator final : public FrontEnd
{
public:
    Correlator(const FrameFormat& format, const FrameLayout& layout)
        : FrontEnd(layout.antennas, format.margin_samples() + Synchronizer::search_samples(format)),
          format_(format), layout_(layout), synchronizer_(format, layout.antennas),
          levels_(layout, static_cast<double>(synchronizer_.fit().window_length()) - format.users),
          mismatch_(format), frame_(layout.antennas)
    {
        for (auto& tone : tones_) {
            tone.amplitudes.resize(layout.antennas);
        }
    }

    std::optional<Rows> next(const FrameItem& item) override;
    std::int64_t first_needed() const override { return start_ - format_.margin_samples(); }
    std::size_t span_needed() const override
    {
        return synchronizer_.locked()
                   ? format_.view_samples()
                   : format_.margin_samples() + Synchronizer::search_samples(format_);
    }
    void skip(std::int64_t lost) override;
    Warnings warnings() const override { return mismatch_.warnings(); }

private:
    /// A tone's previous measurement, against which the next one refines its frequency.
    struct ToneHistory {
        std::vector<cf32> amplitudes;
        double frequency = 0;
        double time = -HUGE_VAL;
    };

    std::optional<Rows> view();
    Rows without_margin(Rows view);
    Rows emit_empty(const FrameItem& item, FrameStatus status, int period);
    bool fill_item(const FrameItem& item);
    void fill_tone(const FrameItem& item, std::size_t source);

    FrameFormat format_;
    FrameLayout layout_;
    Synchronizer synchronizer_;
    Levels levels_;
    MismatchDetector mismatch_;
    std::array<ToneHistory, max_tones> tones_;
    std::vector<const cf32*> frame_;
    std::int64_t start_ = 0; ///< of the next frame, or of the next search
    std::int64_t index_ = 0;
    std::int64_t resumes_at_ = 0; ///< the first sample after the last gap
    bool just_acquired_ = false;
};

void Correlator::skip(std::int64_t lost)
{
    window_.skip(lost);
    mismatch_.interrupt();
    resumes_at_ = window_.position();
    if (index_ == 0 && !synchronizer_.locked()) {
        start_ = resumes_at_;
    }
}

std::optional<Rows> Correlator::view()
{
    // Before an end or a gap, a frame counts as whole if only its closing silence is missing.
    const int silence = FrameFormat::edge * format_.samples_per_symbol;
    return window_.view(first_needed(), span_needed(),
                        format_.margin_samples() + format_.frame_samples() - silence);
}

Rows Correlator::without_margin(Rows view)
{
    std::transform(view.begin(), view.end(), frame_.begin(),
                   [&](const cf32* row) { return row + format_.margin_samples(); });
    return frame_;
}

Rows Correlator::emit_empty(const FrameItem& item, FrameStatus status, int period)
{
    item.clear(index_++, start_, status);
    start_ += period;
    return {};
}

std::optional<Rows> Correlator::next(const FrameItem& item)
{
    const int period = format_.frame_samples();
    const int silence = (FrameFormat::edge - FrameFormat::max_delay) * format_.samples_per_symbol;
    while (true) {
        if (start_ + silence < resumes_at_) {
            return emit_empty(item, FrameStatus::dropped, synchronizer_.advance());
        }
        const auto samples = view();
        if (!samples) {
            return std::nullopt;
        }
        if (synchronizer_.locked()) {
            const bool searched = std::exchange(just_acquired_, false);
            synchronizer_.measure(without_margin(*samples));
            if (fill_item(item)) {
                mismatch_.observe(start_, frame_, synchronizer_);
                ++index_;
                start_ += synchronizer_.advance();
                return samples;
            }
            if (searched || synchronizer_.locked()) {
                return emit_empty(item, FrameStatus::empty, period);
            }
            continue; // search this same period
        }
        const auto found = synchronizer_.acquire(without_margin(*samples));
        just_acquired_ = found.has_value();
        const int skipped = found.value_or(period);
        if (index_ > 0 && skipped > period / 2) {
            return emit_empty(item, FrameStatus::empty, skipped);
        }
        start_ += skipped;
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
        } else if (track.present) {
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
    for (std::size_t m = 0; m < layout_.antennas; ++m) {
        item.noise_var()[m] = fit.noise_var()[m] * static_cast<float>(noise_gain);
        item.antenna_states()[m] = fit.antenna_states()[m];
    }
    levels_.update(item);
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
    if (elapsed < max_tone_age * format_.frame_samples() &&
        std::abs(previous.frequency - track.frequency) * format_.pilot_length < same_tone_cycles) {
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
