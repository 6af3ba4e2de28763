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
/// A body is tested for a burst in at least min_blocks blocks of about this many symbols. Their
/// energies vary by 6.5% with a Gaussian payload, so one of burst_ratio times their mean is rare.
constexpr int burst_block = 240, min_blocks = 4;
constexpr float burst_ratio = 1.3F;

} // namespace

MatchedFilterReceiver::MatchedFilterReceiver(const FrameFormat& format, int antennas)
    : format_(format), pulse_(format), phase_(format),
      streams_(format.users, format.view_samples()), tones_(max_tones, format.view_samples()),
      body_(1, format.body_length() + FrameFormat::edge),
      weights_(format.users * (antennas + max_tones))
{
    inputs_.reserve(antennas + max_tones);
}

UserSet MatchedFilterReceiver::demodulate(const FrameItem& item, Rows samples,
                                          std::span<const int> users, Rows weights,
                                          MutableRows payloads)
{
    combine(item, samples, users, weights, format_.body_length());
    const auto body = body_[0].first(format_.body_length());
    UserSet demodulated;
    for (std::size_t i = 0; const int user : users) {
        cf32* payload = payloads[user];
        match(item.users()[user], streams_[i++].first(length_), body, payload);
        if (i == 1) { // every user's stream holds all antennas, so one is enough
            suspects_glitch_ = has_burst(item.users()[user], streams_[0].first(length_), body);
        }
        if (!std::isfinite(suspects_glitch_ ? energy(body.data(), body.size())
                                            : std::norm(body[0]))) {
            continue;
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
        demodulated.set(user);
    }
    return demodulated;
}

std::span<const cf32> MatchedFilterReceiver::symbols(const FrameItem& item, Rows samples, int user,
                                                     const cf32* weights)
{
    combine(item, samples, std::span(&user, 1), Rows(&weights, 1),
            static_cast<int>(body_.length()));
    match(item.users()[user], streams_[0].first(length_), body_[0], nullptr);
    return body_[0];
}

void MatchedFilterReceiver::combine(const FrameItem& item, Rows samples, std::span<const int> users,
                                    Rows all_weights, int symbols)
{
    const auto [first, last] = format_.payload_samples();
    const int reach = FrameFormat::edge * format_.samples_per_symbol + 2;
    int from = format_.margin_samples() + first;
    int to = format_.margin_samples() + last;
    for (const int user : users) {
        const UserState& state = item.users()[user];
        from = std::min(from, static_cast<int>(position(state, format_.body_start())) - reach);
        to =
            std::max(to, static_cast<int>(position(state, format_.body_start() + symbols)) + reach);
    }
    from_ = from;
    length_ = std::min(to, format_.view_samples()) - from;
    gather(item, samples, all_weights);
    simd::combine(weights_.data(), inputs_, streams_.first(all_weights.size()), length_);
}

void MatchedFilterReceiver::gather(const FrameItem& item, Rows samples, Rows all_weights)
{
    const Noise noise{.states = item.antenna_states()};
    inputs_.clear();
    for (std::size_t m = 0; m < samples.size(); ++m) {
        if (noise.uses(m)) {
            inputs_.push_back(samples[m] + from_);
        }
    }
    const int tones = std::clamp(item.header().tone_count, 0, max_tones);
    for (int j = 0; j < tones; ++j) {
        const double frequency = item.header().tone_hz.at(j) / format_.sample_rate;
        const auto wave = tones_[j].first(length_);
        std::fill(wave.begin(), wave.end(), cf32(-1));
        simd::rotate(wave.data(), phasor(frequency * (from_ - format_.margin_samples())), frequency,
                     wave);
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
            *next++ =
                std::inner_product(weights, weights + samples.size(), item.tone(j).begin(), cf32{});
        }
    }
}

bool MatchedFilterReceiver::has_burst(const UserState& state, std::span<const cf32> stream,
                                      std::span<const cf32> body) const
{
    const std::size_t blocks = std::max(min_blocks, format_.body_length() / burst_block);
    float total = 0;
    float most = 0;
    for (std::size_t block = 0; block < blocks; ++block) {
        const std::size_t from = body.size() * block / blocks;
        const float part = energy(&body[from], body.size() * (block + 1) / blocks - from);
        total += part;
        most = std::max(most, part);
    }
    const auto at = [&](int symbol) { return static_cast<int>(position(state, symbol)) - from_; };
    const auto before = stream.first(at(format_.body_start()));
    const auto after = stream.subspan(at(format_.body_start() + format_.body_length() - 1));
    const float edges = energy(before.data(), before.size()) + energy(after.data(), after.size());
    return !std::isfinite(total + edges) ||
           std::max(most, edges) * static_cast<float>(blocks) > burst_ratio * total;
}

double MatchedFilterReceiver::position(const UserState& state, double symbol) const
{
    constexpr double limit = FrameFormat::margin - 1;
    const double delay = or_zero(state.delay_symbols) +
                         1e-6 * or_zero(state.drift_ppm) * (symbol - format_.pilot_centre());
    return (FrameFormat::margin + symbol + std::clamp(delay, -limit, limit)) *
           format_.samples_per_symbol;
}

void MatchedFilterReceiver::match(const UserState& state, std::span<cf32> stream,
                                  std::span<cf32> body, const cf32* payload)
{
    const double frequency = or_zero(state.cfo_hz) / format_.sample_rate;
    if (frequency != 0) {
        // The phase pilots recover the phase, so the derotation's initial phase is arbitrary.
        simd::rotate(stream.data(), 1, -frequency, stream);
    }
    const auto length = static_cast<int>(body.size());
    for (int done = 0; done < length; done += retime_interval) {
        const int count = std::min(retime_interval, length - done);
        if (payload != nullptr) {
            prefetch(payload + done, count); // it may be in another core's cache
        }
        const double half = (count - 1) / 2.0;
        const double middle = position(state, format_.body_start() + done + half);
        pulse_.match(stream.data(), middle - half * format_.samples_per_symbol - from_,
                     body.subspan(done, count));
    }
}

std::unique_ptr<Demodulator> FrameFormat::demodulator(int antennas) const
{
    return std::make_unique<MatchedFilterReceiver>(*this, antennas);
}

} // namespace gr::rrmimo
