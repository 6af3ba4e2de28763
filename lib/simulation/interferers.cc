#include "simulation/interferers.h"
#include "core/simd/filters.h"
#include "core/sinc.h"

#include <numeric>

namespace gr::rrmimo
{
namespace
{

/// White noise is drawn in blocks of this many values, each from a key of its own.
constexpr std::int64_t block = 128;
/// Rounding a delay to one of this many fractions leaves an error below -65 dB.
constexpr int fractions = 1024;
constexpr int taps = 2 * sinc_half_taps;

/// The interpolator's taps for each fraction, and the mean power that it makes of unit noise.
struct Interpolator {
    std::vector<float> table;
    double power = 0;

    Interpolator()
    {
        for (int fraction = 0; fraction < fractions; ++fraction) {
            for (int tap = 1 - sinc_half_taps; tap <= sinc_half_taps; ++tap) {
                table.push_back(windowed_sinc(tap - static_cast<double>(fraction) / fractions));
                power += table.back() * table.back() / fractions;
            }
        }
    }
};

const Interpolator& interpolator()
{
    static const Interpolator made;
    return made;
}

bool sends(const SimulatedInterferer& source, double time)
{
    if (time < source.start || time >= source.stop) {
        return false;
    }
    const double elapsed = time - (std::isfinite(source.start) ? source.start : 0);
    return source.burst >= source.period ||
           elapsed - source.period * std::floor(elapsed / source.period) < source.burst;
}

} // namespace

InterfererSignals::InterfererSignals(std::span<const SimulatedInterferer> interferers,
                                     const Geometry& geometry, double sample_rate,
                                     std::uint64_t seed, std::size_t longest)
    : white_(1, longest + taps + 2 * block + 2)
{
    RaySum ray_sum(geometry);
    std::vector<Ray> rays;
    // The users' rays and the antennas' noise take the keys above 0.
    const Random all = Random(seed).fork(0);
    for (std::size_t index = 0; index < interferers.size(); ++index) {
        const SimulatedInterferer& source = interferers[index];
        require(!source.clusters.empty() && source.bandwidth > 0 && source.bandwidth <= 1 &&
                    source.period > 0,
                "an interferer needs clusters, a period, and a bandwidth within the sample rate");
        interpolator(); // so that shape() need not make it
        Random random = all.fork(2 * index);
        draw_rays(source.clusters, random, rays);
        const std::size_t first = arrivals_.size();
        double power = 0;
        for (const Tap& tap : taps_of(source.clusters)) {
            std::vector<cf32> channel(geometry.antennas());
            ray_sum.channel(tap.of(rays), 0, 0, channel);
            power += energy(channel.data(), channel.size()) / geometry.antennas();
            arrivals_.push_back(
                {source, all.fork(2 * index + 1), tap.delay_s * sample_rate, std::move(channel)});
        }
        for (Arrival& arrival : std::span(arrivals_).subspan(first)) {
            for (cf32& gain : arrival.channel) {
                gain *= static_cast<float>(source.amplitude / std::sqrt(power));
            }
        }
    }
}

// White noise at the rate `bandwidth` is interpolated to the sample rate, and moved in frequency.
void InterfererSignals::shape(std::size_t arrival, double time, std::span<cf32> samples)
{
    const SimulatedInterferer& source = arrivals_[arrival].source;
    const Interpolator& filter = interpolator();
    time -= arrivals_[arrival].delay;
    const double position = time * source.bandwidth;
    const auto first_block =
        static_cast<std::int64_t>(std::floor((position - sinc_half_taps) / block));
    const double offset = position - static_cast<double>(first_block * block);
    const double end = offset + source.bandwidth * std::ssize(samples) + sinc_half_taps + 1;
    const auto sigma = static_cast<float>(source.bandwidth < 1 ? 1 / std::sqrt(filter.power) : 1);
    for (std::int64_t i = 0; static_cast<double>(i * block) < end; ++i) {
        const auto values = white_[0].subspan(i * block, block);
        std::ranges::fill(values, cf32{});
        simd::add_noise(arrivals_[arrival].random.fork(first_block + i).next(), sigma, values);
    }

    const auto read = [&](double at, std::span<cf32> out) {
        const auto step = static_cast<std::size_t>(std::lround(at * fractions));
        const auto weights = std::span(filter.table).subspan(step % fractions * taps, taps);
        const cf32* const values = &white_[0][step / fractions + 1 - sinc_half_taps];
        if (out.size() > 1) {
            simd::decimate(weights, 1, values, out);
        } else {
            out[0] = std::inner_product(weights.begin(), weights.end(), values, cf32{});
        }
    };
    // At the full bandwidth, all samples have the same taps.
    const std::size_t run = source.bandwidth < 1 ? 1 : samples.size();
    for (std::size_t t = 0; t < samples.size(); t += run) {
        read(offset + source.bandwidth * static_cast<double>(t), samples.subspan(t, run));
    }
    for (std::size_t t = 0; t < samples.size(); ++t) {
        samples[t] = sends(source, time + static_cast<double>(t)) ? samples[t] : cf32{};
    }
    simd::rotate(samples.data(), phasor(source.frequency * time), source.frequency, samples);
}

} // namespace gr::rrmimo
