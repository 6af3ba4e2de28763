#include "waveforms/single_carrier/user_beam.h"
#include "spatial/weights.h"

namespace gr::rrmimo
{

UserBeam::UserBeam(const FrameFormat& format, std::size_t antennas)
    : format_(format), whitener_(antennas, max_interference_rows + max_tones), weights_(antennas)
{
}

void UserBeam::aim(const FrameItem& item, int user, std::span<const cf32> interferers)
{
    signal_ = unknown;
    if (interferers.empty()) {
        return;
    }
    const Noise noise = item.measured().noise;
    whitener_.start(noise);
    whitener_.add(interferers);
    for (int tone = 0; tone < item.header().tone_count; ++tone) {
        whitener_.add(item.tone(tone));
    }
    std::ranges::copy(item.z(user), weights_.begin());
    whitener_.solve(weights_);
    noise_ = 0;
    for (std::size_t m = 0; m < weights_.size(); ++m) {
        weights_[m] = noise.uses(m) ? std::conj(weights_[m]) : cf32{};
        noise_ += noise.uses(m) ? std::norm(weights_[m]) * noise.per_symbol(noise.variance[m]) : 0;
    }
    signal_ = passed_power(weights_, item.z(user)) / format_.samples_per_symbol;
}

double UserBeam::share(Rows samples, int first, int count) const
{
    double sum = 0;
    for (int at = first; signal_ > 0 && at < first + count; ++at) {
        cf32 beam = 0;
        for (std::size_t m = 0; m < weights_.size(); ++m) {
            beam += weights_[m] == cf32{} ? cf32{} : weights_[m] * samples[m][at];
        }
        sum += std::norm(beam);
    }
    return (sum / count - noise_) / signal_;
}

} // namespace gr::rrmimo
