// From one frame's samples and combining weights to each user's payload.
#include "core/simd/filters.h"
#include "waveforms/single_carrier/phase.h"
#include "waveforms/single_carrier/pulse.h"

#include <cmath>
#include <cstring>
#include <numeric>

namespace gr::rrmimo
{
namespace
{

/// Symbols filtered with the same taps. At 20 ppm their timing error is below -55 dB.
constexpr int retime_interval = 240;

double or_zero(double value)
{
    return std::isfinite(value) ? value : 0;
}

/// Filtering and combining commute, so the antennas are combined first, and only the users'
/// streams are derotated, matched-filtered and retimed.
class MatchedFilterReceiver final : public Demodulator
{
public:
    MatchedFilterReceiver(const FrameFormat& format, int antennas)
        : format_(format), pulse_(format), phase_(format),
          streams_(format.users, format.view_samples()), tones_(max_tones, format.view_samples()),
          body_(1, format.body_length()), weights_(format.users * (antennas + max_tones))
    {
        inputs_.reserve(antennas + max_tones);
    }

    UserSet demodulate(const FrameItem& item, Rows samples, std::span<const int> users,
                       Rows weights, MutableRows payloads) override
    {
        // The body, with room for any delay and for the filter.
        const int from = (format_.body_start() - FrameFormat::edge) * format_.samples_per_symbol;
        const int length = format_.view_samples() - from;
        gather(item, samples, weights, from, length);
        simd::combine(weights_.data(), inputs_, streams_.first(users.size()), length);
        UserSet demodulated;
        for (std::size_t i = 0; const int user : users) {
            demodulated[user] = recover(item.users()[user], user, streams_[i++].first(length), from,
                                        payloads[user]);
        }
        return demodulated;
    }

private:
    /// Sets inputs_ and weights_: the usable antennas, then a replica that cancels each tone.
    void gather(const FrameItem& item, Rows samples, Rows all_weights, int from, int length)
    {
        const Noise noise{.states = item.antenna_states()};
        inputs_.clear();
        for (std::size_t m = 0; m < samples.size(); ++m) {
            if (noise.uses(m)) {
                inputs_.push_back(samples[m] + from);
            }
        }
        const int tones = std::clamp(item.header().tone_count, 0, max_tones);
        for (int j = 0; j < tones; ++j) {
            const double frequency = item.header().tone_hz.at(j) / format_.sample_rate;
            const auto wave = tones_[j].first(length);
            std::fill(wave.begin(), wave.end(), cf32(-1));
            simd::rotate(wave.data(), phasor(frequency * (from - format_.margin_samples())),
                         frequency, wave);
            inputs_.push_back(wave.data());
        }

        cf32* next = weights_.data();
        for (const cf32* weights : all_weights) {
            for (std::size_t m = 0; m < samples.size(); ++m) {
                if (noise.uses(m)) {
                    *next++ = weights[m];
                }
            }
            for (int j = 0; j < tones; ++j) {
                *next++ = std::inner_product(weights, weights + samples.size(),
                                             item.tone(j).begin(), cf32{});
            }
        }
    }

    /// The symbol's sampling instant, in samples from the start of the margin.
    double position(const UserState& state, double symbol) const
    {
        constexpr double limit = FrameFormat::margin - 1;
        const double delay = or_zero(state.delay_symbols) +
                             1e-6 * or_zero(state.drift_ppm) * (symbol - format_.pilot_centre());
        return (FrameFormat::margin + symbol + std::clamp(delay, -limit, limit)) *
               format_.samples_per_symbol;
    }

    /// Demodulates one user's combined stream. False if the stream is not finite.
    bool recover(const UserState& state, int user, std::span<cf32> stream, int from, cf32* payload)
    {
        const double frequency = or_zero(state.cfo_hz) / format_.sample_rate;
        if (frequency != 0) {
            // The phase pilots recover the phase, so the derotation's initial phase is arbitrary.
            simd::rotate(stream.data(), 1, -frequency, stream);
        }
        const auto body = body_[0];
        for (int done = 0; done < format_.body_length(); done += retime_interval) {
            const int count = std::min(retime_interval, format_.body_length() - done);
            prefetch(payload + done, count); // it may be in another core's cache
            const double half = (count - 1) / 2.0;
            const double middle = position(state, format_.body_start() + done + half);
            pulse_.match(stream.data(), middle - half * format_.samples_per_symbol - from,
                         body.subspan(done, count));
        }
        if (!std::isfinite(energy(body.data(), body.size()))) {
            return false;
        }
        phase_.correct(user, body);
        format_.for_each_payload_run([&](int in_body, int in_payload, int count) {
            constexpr int full_run = FrameFormat::group - 1;
            if (count == full_run) { // a copy of constant size is inlined
                std::memcpy(payload + in_payload, &body[in_body], full_run * sizeof(cf32));
            } else {
                std::copy_n(body.begin() + in_body, count, payload + in_payload);
            }
        });
        return true;
    }

    FrameFormat format_;
    Pulse pulse_;
    PhaseCorrector phase_;
    RowMatrix streams_, tones_, body_;
    std::vector<const cf32*> inputs_;
    std::vector<cf32> weights_;
};

} // namespace

std::unique_ptr<Demodulator> FrameFormat::demodulator(int antennas) const
{
    return std::make_unique<MatchedFilterReceiver>(*this, antennas);
}

} // namespace gr::rrmimo
