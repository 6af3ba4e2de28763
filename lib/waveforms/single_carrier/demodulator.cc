#include "waveforms/single_carrier/demodulator.h"
#include "core/simd/filters.h"

#include <algorithm>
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

} // namespace

Beamformer::Beamformer(const FrameFormat& format, int antennas)
    : format_(format.check_size(antennas)), pulse_(format), solver_(antennas, format.users),
      phase_(format), streams_(format.users, format.view_samples()),
      tones_(max_tones, format.view_samples()), body_(1, format.body_length()),
      inverse_noise_(antennas), weights_(format.users * (antennas + max_tones))
{
    present_.reserve(format.users);
    channels_.reserve(format.users);
    inputs_.reserve(antennas + max_tones);
}

double Beamformer::position(const UserState& state, double symbol) const
{
    constexpr double limit = FrameFormat::margin - 1;
    const double delay = or_zero(state.delay_symbols) +
                         1e-6 * or_zero(state.drift_ppm) * (symbol - format_.pilot_centre());
    return (FrameFormat::margin + symbol + std::clamp(delay, -limit, limit)) *
           format_.samples_per_symbol;
}

void Beamformer::prepare(Combiner combiner, const FrameItem& item, Rows samples, int from,
                         int length)
{
    inputs_.clear();
    for (std::size_t m = 0; m < samples.size(); ++m) {
        const float noise = item.noise_var()[m] * static_cast<float>(format_.pilot_length);
        const bool usable = item.antenna_states()[m] == AntennaState::usable && noise > 0;
        inverse_noise_[m] = usable ? 1 / noise : 0;
        if (inverse_noise_[m] > 0) {
            inputs_.push_back(samples[m] + from);
        }
    }
    const int tones = std::clamp(item.header().tone_count, 0, max_tones);
    for (int j = 0; j < tones; ++j) {
        const double frequency = item.header().tone_hz.at(j) / format_.sample_rate;
        const auto wave = tones_[j].first(length);
        std::fill(wave.begin(), wave.end(), cf32(-1));
        simd::rotate(wave.data(), phasor(frequency * (from - format_.margin_samples())), frequency,
                     wave);
        inputs_.push_back(wave.data());
    }

    cf32* next = weights_.data();
    for (const cf32* weights : solver_.solve(combiner, channels_, inverse_noise_)) {
        for (std::size_t m = 0; m < samples.size(); ++m) {
            if (inverse_noise_[m] > 0) {
                *next++ = weights[m];
            }
        }
        for (int j = 0; j < tones; ++j) {
            *next++ =
                std::inner_product(weights, weights + samples.size(), item.tone(j).begin(), cf32{});
        }
    }
}

bool Beamformer::demodulate(const UserState& state, int user, std::span<cf32> stream, int from,
                            cf32* payload)
{
    const double frequency = or_zero(state.cfo_hz) / format_.sample_rate;
    if (frequency != 0) {
        // The phase pilots find the phase, so the rotation may start anywhere.
        simd::rotate(stream.data(), 1, -frequency, stream);
    }
    const auto body = body_[0];
    for (int done = 0; done < format_.body_length(); done += retime_interval) {
        const int count = std::min(retime_interval, format_.body_length() - done);
        prefetch(payload + done, count); // another core has read it last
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
        constexpr int usual = FrameFormat::group - 1;
        if (count == usual) { // a known size is copied in line
            std::memcpy(payload + in_payload, &body[in_body], usual * sizeof(cf32));
        } else {
            std::copy_n(body.begin() + in_body, count, payload + in_payload);
        }
    });
    return true;
}

Beamformer::UserSet Beamformer::separate(Combiner combiner, const FrameItem& item, Rows samples,
                                         MutableRows payloads)
{
    present_.clear();
    channels_.clear();
    for (int user = 0; user < format_.users; ++user) {
        if (item.users()[user].present) {
            present_.push_back(user);
            channels_.push_back(item.channel(user).data());
        }
    }
    UserSet served;
    if (!present_.empty()) {
        // The body, with room for any delay and for the filter.
        const int from = (format_.body_start() - FrameFormat::edge) * format_.samples_per_symbol;
        const int length = format_.view_samples() - from;
        prepare(combiner, item, samples, from, length);
        simd::combine(weights_.data(), inputs_, streams_.first(present_.size()), length);
        for (std::size_t i = 0; i < present_.size(); ++i) {
            const int user = present_[i];
            served[user] = demodulate(item.users()[user], user, streams_[i].first(length), from,
                                      payloads[user]);
        }
    }
    for (int user = 0; user < format_.users; ++user) {
        if (!served[user]) {
            std::fill_n(payloads[user], format_.payload_length(), cf32{});
        }
    }
    return served;
}

} // namespace gr::rrmimo
