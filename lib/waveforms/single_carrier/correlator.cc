#include "waveforms/single_carrier/correlator.h"

#include <algorithm>
#include <utility>

namespace gr::rrmimo
{
Correlator::Correlator(const FrameFormat& format, int antennas)
    : format_(format.check_size(antennas)), layout_(antennas, format.users),
      synchronizer_(format, antennas),
      window_(antennas, format.margin_samples() + synchronizer_.search_samples()),
      levels_(layout_, static_cast<double>(synchronizer_.fit().window_length()) - format.users),
      agreement_(format), frame_(antennas)
{
    for (auto& tone : tones_) {
        tone.amplitudes.resize(antennas);
    }
}

std::size_t Correlator::span_needed() const
{
    return synchronizer_.locked() ? format_.view_samples()
                                  : format_.margin_samples() + synchronizer_.search_samples();
}

std::int64_t Correlator::samples_wanted() const
{
    return start_ - format_.margin_samples() + static_cast<std::int64_t>(span_needed()) -
           window_.position();
}

std::size_t Correlator::release(bool take_all)
{
    return window_.release(start_ - format_.margin_samples(), take_all);
}

void Correlator::skip(std::int64_t lost)
{
    window_.skip(lost);
    agreement_.interrupt();
    resumes_at_ = window_.position();
    if (index_ == 0 && !synchronizer_.locked()) {
        start_ = resumes_at_;
    }
}

std::optional<Rows> Correlator::view()
{
    // Before an end or a gap, a frame counts as whole if only its closing silence is missing.
    const int silence = FrameFormat::edge * format_.samples_per_symbol;
    return window_.view(start_ - format_.margin_samples(), span_needed(),
                        format_.margin_samples() + format_.frame_samples() - silence);
}

Rows Correlator::without_margin(Rows view)
{
    std::transform(view.begin(), view.end(), frame_.begin(),
                   [&](const cf32* row) { return row + format_.margin_samples(); });
    return frame_;
}

Rows Correlator::emit_nothing(const FrameItem& item, FrameStatus status, int period)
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
            return emit_nothing(item, FrameStatus::dropped, synchronizer_.advance());
        }
        const auto samples = view();
        if (!samples) {
            return std::nullopt;
        }
        if (synchronizer_.locked()) {
            const bool searched = std::exchange(just_acquired_, false);
            synchronizer_.measure(without_margin(*samples));
            if (describe(item)) {
                agreement_.observe(start_, frame_, synchronizer_);
                ++index_;
                start_ += synchronizer_.advance();
                return samples;
            }
            if (searched || synchronizer_.locked()) {
                return emit_nothing(item, FrameStatus::empty, period);
            }
            continue; // search this same period
        }
        const auto found = synchronizer_.acquire(without_margin(*samples));
        just_acquired_ = found.has_value();
        const int skipped = found.value_or(period);
        if (index_ > 0 && skipped > period / 2) {
            return emit_nothing(item, FrameStatus::empty, skipped);
        }
        start_ += skipped;
    }
}

bool Correlator::describe(const FrameItem& item)
{
    const PilotFit& fit = synchronizer_.fit();
    item.clear(index_, start_, FrameStatus::received);
    int users = 0;
    double noise_gain = 0;
    for (std::size_t i = 0; i < synchronizer_.sources().size(); ++i) {
        const int k = synchronizer_.sources()[i].user;
        const Track& track = synchronizer_.tracks()[i];
        if (k == Source::tone) {
            describe_tone(item, i);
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
    levels_.update(item, format_.pilot_length);
    return true;
}

// To cancel a tone to the frame's end takes a far better frequency than the pilots' short span
// gives. The turn of its phase since the last frame is that, up to whole turns.
void Correlator::describe_tone(const FrameItem& item, std::size_t source)
{
    const Track& track = synchronizer_.tracks()[source];
    const auto amplitudes = synchronizer_.fit().amplitudes(source);
    const double origin = synchronizer_.fit().tone_origin();
    const int slot = item.header().tone_count++;
    ToneMemory& memory = tones_.at(slot);

    const bool may_be_dc = track.frequency * track.frequency * track.information < 16;
    double frequency = may_be_dc ? 0 : track.frequency;
    const double time = static_cast<double>(start_) + origin;
    const double elapsed = time - memory.time;
    if (elapsed < 1.5 * format_.frame_samples() &&
        std::abs(memory.frequency - track.frequency) * format_.pilot_length < 0.1) {
        const double turn =
            std::arg(inner(amplitudes.data(), memory.amplitudes.data(), amplitudes.size())) /
            two_pi;
        frequency += std::remainder(turn - frequency * elapsed, 1.0) / elapsed;
    }
    std::copy(amplitudes.begin(), amplitudes.end(), memory.amplitudes.begin());
    memory.frequency = track.frequency;
    memory.time = time;

    item.header().tone_hz.at(slot) = frequency * format_.sample_rate;
    const cf32 back_to_start(phasor(-frequency * origin));
    std::transform(amplitudes.begin(), amplitudes.end(), item.tone(slot).begin(),
                   [&](cf32 amplitude) { return amplitude * back_to_start; });
}

} // namespace gr::rrmimo
