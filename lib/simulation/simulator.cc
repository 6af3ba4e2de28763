#include "simulation/simulator.h"
#include "core/simd/filters.h"

#include <algorithm>

namespace gr::rrmimo
{

/// Symbols rendered with one timing, and with one channel where that varies within a frame.
/// Empirical: shorter pieces follow drift and Doppler more closely, and take longer.
constexpr int piece_symbols = 256, varying_piece_symbols = 32;
/// Antennas rendered together, so that their pieces stay in the L1 cache until noise is added.
constexpr std::size_t antennas_at_once = 4;
/// 500 ppm, which is within what longest_frame() allows for.
constexpr double max_drift = 5e-4;

Simulator::Simulator(std::shared_ptr<const Waveform> waveform, const Geometry& geometry,
                     Scene scene)
    : waveform_(std::move(waveform)), layout_(waveform_->layout(geometry.antennas())),
      scene_(std::move(scene)), arrivals_(arrivals_of(scene_)),
      interferers_(scene_.interferers, geometry, waveform_->sample_rate, scene_.seed,
                   (piece_symbols + 1) * waveform_->samples_per_symbol),
      inputs_(arrivals_.size() + scene_.tones.size() + interferers_.size()), ray_sum_(geometry),
      upright_(geometry.upright()), symbols_(layout_.users), rays_(layout_.users),
      channels_(arrivals_.size(), layout_.antennas),
      streams_(inputs_, (piece_symbols + 1) * waveform_->samples_per_symbol),
      scratch_(1, piece_symbols + 4 * waveform_->pulse_reach()),
      weights_(layout_.antennas * inputs_), piece_(layout_.antennas)
{
    const std::size_t payload_length = waveform_->payload_length();
    require(scene_.users.size() == layout_.users && scene_.antennas.size() == layout_.antennas &&
                scene_.tones.size() <= max_tones && std::abs(scene_.drift) < max_drift,
            "the scene's users, antennas, tones or clock drift do not fit the link");
    for (const auto& user : scene_.users) {
        require(!user.payload.empty() && user.payload.size() % payload_length == 0 &&
                    user.channels.size() % layout_.antennas == 0 &&
                    user.channels.empty() != user.clusters.empty(),
                "a user needs whole frames of payload, and either clusters or channels");
    }
    for (const auto& tone : scene_.tones) {
        require(tone.amplitudes.size() == layout_.antennas, "a tone needs one value per antenna");
    }
    runs_.reserve(scene_.overflows.size() + 1);
    for (int k = 0; k < waveform_->users; ++k) {
        modulators_.push_back(waveform_->modulator(k));
        for (std::span rest = scene_.users[k].payload; !rest.empty();
             rest = rest.subspan(payload_length)) {
            const auto frame = modulators_[k]->assemble(rest.first(payload_length));
            symbols_[k].insert(symbols_[k].end(), frame.begin(), frame.end());
        }
    }
}

std::vector<Simulator::Arrival> Simulator::arrivals_of(const Scene& scene)
{
    std::vector<Arrival> arrivals;
    for (std::size_t k = 0; k < scene.users.size(); ++k) {
        for (const Tap& tap : taps_of(scene.users[k].clusters)) {
            arrivals.push_back({k, tap});
        }
    }
    return arrivals;
}

std::int64_t Simulator::frame_start(std::int64_t index) const
{
    const std::int64_t nominal = index * waveform_->frame_samples();
    return scene_.start + nominal + std::llround(static_cast<double>(nominal) * scene_.drift);
}

std::int64_t Simulator::first_frame() const
{
    std::int64_t index = 0;
    while (frame_start(index) > 0) {
        --index;
    }
    return index;
}

double Simulator::symbol_time(const SimulatedUser& user, double symbol) const
{
    return scene_.start + user.delay + symbol * waveform_->samples_per_symbol * (1 + scene_.drift);
}

bool Simulator::sends(const SimulatedUser& user, std::int64_t frame) const
{
    return frame >= 0 && frame < frames_ &&
           std::none_of(
               user.silent.begin(), user.silent.end(),
               [frame](const auto& span) { return span.first <= frame && frame < span.second; });
}

void Simulator::draw()
{
    const std::int64_t frame = std::clamp<std::int64_t>(index_, 0, frames_ - 1);
    for (std::size_t k = 0; k < layout_.users; ++k) {
        const SimulatedUser& user = scene_.users[k];
        if (user.channels.empty()) {
            Random random = Random(scene_.seed).fork(k + 1).fork(user.block_fading ? frame : 0);
            draw_rays(user.clusters, random, rays_[k]);
        }
    }
    for (std::size_t i = 0; i < arrivals_.size(); ++i) {
        const auto& [k, tap] = arrivals_[i];
        channel(k, tap.of(rays_[k]), frame_start(frame), channels_[i]);
    }
}

void Simulator::channel(std::size_t k, std::span<const Ray> rays, double time,
                        std::span<cf32> out) const
{
    const SimulatedUser& user = scene_.users[k];
    if (user.channels.empty()) {
        const double elapsed = time - scene_.start;
        ray_sum_.channel(rays, user.sweep_deg * elapsed, user.doppler * elapsed, out);
    } else {
        const std::size_t frame = std::clamp<std::int64_t>(index_, 0, frames_ - 1);
        std::copy_n(&user.channels[frame * out.size() % user.channels.size()], out.size(),
                    out.begin());
    }
    for (std::size_t m = 0; m < out.size(); ++m) {
        out[m] *= scene_.antennas[m].gain * static_cast<float>(user.amplitude);
    }
}

void Simulator::respond(std::size_t k, double time, double delay, std::span<cf32> out) const
{
    if (!layout_.wideband()) {
        channel(k, rays_[k], time, out);
        return;
    }
    std::ranges::fill(out, cf32{});
    for (std::size_t i = 0; i < arrivals_.size(); ++i) {
        if (arrivals_[i].user != k) {
            continue;
        }
        const double delay_s = arrivals_[i].tap.delay_s + delay / waveform_->sample_rate;
        channel(k, arrivals_[i].tap.of(rays_[k]), time, channels_[i]);
        for (std::size_t s = 0; s < layout_.subcarriers(); ++s) {
            const cf32 turn(phasor(-layout_.subcarriers_hz[s] * delay_s));
            cf32* const row = &out[s * layout_.antennas];
            simd::combine_add(&turn, channels_.rows().subspan(i, 1), {&row, 1}, layout_.antennas);
        }
    }
}

void Simulator::shape(const Arrival& arrival, std::int64_t time, double antenna_delay,
                      std::span<cf32> samples)
{
    const std::size_t k = arrival.user;
    const double extra_delay = antenna_delay + arrival.tap.delay_s * waveform_->sample_rate;
    const SimulatedUser& user = scene_.users[k];
    const double sps = waveform_->samples_per_symbol;
    // The timing is exact at the middle symbol.
    const double middle_time = time - extra_delay + samples.size() / 2.0;
    const std::int64_t middle =
        std::llround((middle_time - symbol_time(user, 0)) / (sps * (1 + scene_.drift)));
    const std::int64_t half =
        std::ssize(samples) / waveform_->samples_per_symbol / 2 + waveform_->pulse_reach() + 2;
    const auto symbols = scratch_[0].first(2 * half + 1);

    const std::int64_t length = waveform_->frame_length;
    for (std::int64_t done = 0; done < std::ssize(symbols);) {
        const std::int64_t symbol = middle - half + done;
        const std::int64_t in_frame = (symbol % length + length) % length;
        const std::int64_t count = std::min(length - in_frame, std::ssize(symbols) - done);
        if (sends(user, (symbol - in_frame) / length)) {
            std::copy_n(&symbols_[k][symbol % std::ssize(symbols_[k])], count, &symbols[done]);
        } else {
            std::fill_n(&symbols[done], count, cf32{});
        }
        done += count;
    }
    modulators_[k]->shape(symbols, symbol_time(user, middle) + extra_delay - time - half * sps,
                          samples);
    if (user.frequency != 0) {
        // The phase that a tap's delay gives the carrier is part of its rays' random gains.
        simd::rotate(samples.data(), phasor(user.frequency * (time - antenna_delay)),
                     user.frequency, samples);
    }
}

void Simulator::render_piece(std::int64_t time, std::size_t length)
{
    const std::size_t arrivals = arrivals_.size();
    const std::size_t first_interferer = arrivals + scene_.tones.size();
    for (std::size_t i = 0; i < arrivals; ++i) {
        const auto& [k, tap] = arrivals_[i];
        if (scene_.users[k].varies()) {
            channel(k, tap.of(rays_[k]), time + length / 2.0, channels_[i]);
        }
        for (std::size_t m = 0; m < layout_.antennas; ++m) {
            weights_[m * inputs_ + i] = channels_[i][m];
        }
    }
    for (std::size_t j = 0; j < scene_.tones.size(); ++j) {
        const SimulatedTone& tone = scene_.tones[j];
        const auto wave = streams_[arrivals + j].first(length);
        std::fill(wave.begin(), wave.end(), cf32(1));
        simd::rotate(wave.data(), phasor(tone.frequency * time), tone.frequency, wave);
        for (std::size_t m = 0; m < layout_.antennas; ++m) {
            weights_[m * inputs_ + arrivals + j] = tone.amplitudes[m];
        }
    }
    for (std::size_t i = 0; i < interferers_.size(); ++i) {
        for (std::size_t m = 0; m < layout_.antennas; ++m) {
            weights_[m * inputs_ + first_interferer + i] =
                interferers_.channel(i)[m] * scene_.antennas[m].gain;
        }
    }
    // Adjacent antennas with the same delay, usually all of them, share the users' waveforms.
    for (std::size_t first = 0, last = 0; first < layout_.antennas; first = last) {
        const double delay = scene_.antennas[first].delay;
        while (last < layout_.antennas && scene_.antennas[last].delay == delay) {
            ++last;
        }
        for (std::size_t i = 0; i < arrivals; ++i) {
            shape(arrivals_[i], time, delay, streams_[i].first(length));
        }
        for (std::size_t i = 0; i < interferers_.size(); ++i) {
            interferers_.shape(i, time - delay, streams_[first_interferer + i].first(length));
        }
        for (std::size_t m = first; m < last; m += antennas_at_once) {
            render_antennas(m, std::min(last, m + antennas_at_once), time, length);
        }
    }
}

void Simulator::render_antennas(std::size_t first, std::size_t last, std::int64_t time,
                                std::size_t length)
{
    simd::combine(&weights_[first * inputs_], streams_.rows(),
                  std::span(piece_).subspan(first, last - first), length);
    for (std::size_t m = first; m < last; ++m) {
        // Prefetch the next rows while noise is added to this one.
        const std::size_t next = m + antennas_at_once;
        prefetch(piece_[next % piece_.size()] + (next < piece_.size() ? 0 : length), length);
        impair(m, time, {piece_[m], length});
    }
}

void Simulator::impair(std::size_t m, std::int64_t time, std::span<cf32> samples)
{
    const SimulatedAntenna& antenna = scene_.antennas[m];
    if (antenna.frequency != 0) {
        simd::rotate(samples.data(), phasor(antenna.frequency * time), antenna.frequency, samples);
    }
    if (antenna.noise > 0) {
        simd::add_noise(Random(scene_.seed).fork(time * max_antennas + m + max_users + 1).next(),
                        antenna.noise, samples);
    }
    if (antenna.mirrored || antenna.clip > 0) {
        const float limit = antenna.clip > 0 ? antenna.clip : HUGE_VALF;
        for (cf32& sample : samples) {
            sample = {std::clamp(sample.real(), -limit, limit),
                      std::clamp(antenna.mirrored ? -sample.imag() : sample.imag(), -limit, limit)};
        }
    }
}

Simulator::Plan Simulator::plan(std::int64_t index, std::int64_t frames)
{
    const std::int64_t begin = std::max<std::int64_t>(frame_start(index), 0);
    const std::int64_t end =
        index < frames ? frame_start(index + 1) : begin + waveform_->margin_samples();
    std::int64_t from = begin;
    const auto keep_until = [&](std::int64_t to) {
        if (to > from) {
            runs_.push_back({from, static_cast<std::size_t>(to - from)});
        }
    };
    runs_.clear();
    for (const auto& [first, last] : scene_.overflows) {
        keep_until(std::min(first, end));
        from = std::max(from, last);
    }
    keep_until(end);
    return {begin, end, runs_};
}

void Simulator::render(std::int64_t index, std::int64_t frames, MutableRows out)
{
    require(out.size() == layout_.antennas && frames > 0, "the output needs one row per antenna");
    index_ = index;
    frames_ = frames;
    draw();
    const auto [begin, end, runs] = plan(index, frames);
    const bool varying = std::ranges::any_of(scene_.users, &SimulatedUser::varies);
    const std::int64_t piece =
        (varying ? varying_piece_symbols : piece_symbols) * waveform_->samples_per_symbol;
    for (std::int64_t time = begin, length = 0; time < end; time += length) {
        length = end - time <= piece + 1 ? end - time : piece; // drift may add one sample
        std::transform(out.begin(), out.end(), piece_.begin(),
                       [offset = time - begin](cf32* row) { return row + offset; });
        render_piece(time, length);
    }
    std::int64_t written = 0;
    for (const Run& run : runs) {
        for (std::size_t m = 0; written != run.time - begin && m < out.size(); ++m) {
            std::copy_n(out[m] + (run.time - begin), run.length, out[m] + written);
        }
        written += static_cast<std::int64_t>(run.length);
    }
}

void Simulator::describe(const FrameItem& item) const
{
    const std::int64_t start = frame_start(index_);
    const double sps = waveform_->samples_per_symbol;
    item.clear(index_, start, FrameStatus::empty);
    double noise = 0;
    for (std::size_t m = 0; m < layout_.antennas; ++m) {
        const double variance = std::pow(scene_.antennas[m].noise, 2);
        item.noise_var()[m] = variance / layout_.pilot_gain;
        noise += variance / layout_.antennas;
    }
    for (std::size_t j = 0; j < scene_.tones.size(); ++j) {
        const SimulatedTone& tone = scene_.tones[j];
        item.header().tone_hz.at(item.header().tone_count++) =
            tone.frequency * waveform_->sample_rate;
        std::transform(tone.amplitudes.begin(), tone.amplitudes.end(), item.tone(j).begin(),
                       [turn = cf32(phasor(tone.frequency * start))](cf32 a) { return a * turn; });
    }
    for (std::size_t k = 0; k < layout_.users; ++k) {
        const SimulatedUser& user = scene_.users[k];
        if (!sends(user, index_)) {
            continue;
        }
        item.header().status = FrameStatus::received;
        const double time =
            symbol_time(user, index_ * waveform_->frame_length + waveform_->pilot_centre());
        const double channel_time = user.varies() ? time : start;
        const double delay_symbols = (time - start) / sps - waveform_->pilot_centre();
        respond(k, channel_time, delay_symbols * sps, item.z(k));
        simd::rotate(item.z(k).data(), phasor(user.frequency * time), 0, item.z(k));
        std::ranges::copy(item.z(k), item.channel(k).begin());

        UserState& state = item.users()[k];
        state.present = state.use_model = true;
        state.gain_db = 20 * std::log10(user.amplitude);
        state.snr_db = state.gain_db - 10 * std::log10(noise);
        state.cfo_hz = user.frequency * waveform_->sample_rate;
        state.delay_symbols = delay_symbols;
        state.drift_ppm = scene_.drift * 1e6;
        const auto strongest = std::ranges::max_element(user.clusters, {}, &Cluster::power);
        if (strongest != user.clusters.end()) {
            state.aoa_deg = std::remainder(
                strongest->aoa_deg + user.sweep_deg * (channel_time - scene_.start), 360);
            state.spread_deg = strongest->spread_deg;
            state.elevation = upright_ ? elevation_code(strongest->elevation_deg) : 0;
        }
    }
}

} // namespace gr::rrmimo
