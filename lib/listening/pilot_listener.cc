#include "listening/pilot_listener.h"

namespace gr::rrmimo::listening
{
namespace
{

std::vector<double> in_hertz(std::vector<double> cycles, double sample_rate)
{
    for (double& value : cycles) {
        value *= sample_rate;
    }
    return cycles;
}

} // namespace

PilotListener::PilotListener(const BurstEstimator& estimator, double sample_rate,
                             std::span<const cf32> sequence, double most_offset_hz)
    : PilotListener(estimator, sample_rate, sequence.size(),
                    std::make_unique<pilot::Fit>(sequence, estimator.antennas()),
                    std::make_unique<pilot::Search>(sequence, estimator.antennas(),
                                                    most_offset_hz / sample_rate))
{
}

// An occurrence may start a length before the stretch, and a rival a length before that.
PilotListener::PilotListener(const BurstEstimator& estimator, double sample_rate,
                             std::size_t length, std::unique_ptr<pilot::Fit> fit,
                             std::unique_ptr<pilot::Search> search)
    : BurstListener(estimator, in_hertz(fit->subcarriers(), sample_rate), 2 * length + fit->taps(),
                    search->size() + fit->taps()),
      sample_rate_(sample_rate), length_(length), fit_(std::move(fit)), search_(std::move(search))
{
}

std::size_t PilotListener::search()
{
    const auto samples = view(search_->size() + fit_->taps());
    if (!samples) {
        return 0;
    }
    const bool end = ends_before(position() + static_cast<std::int64_t>(search_->stride()) + 1);
    for (const auto& rivals : search_->scan(*samples, history(), position(), end)) {
        measure(*samples, rivals);
    }
    return search_->stride();
}

void PilotListener::measure(Rows samples, std::span<const pilot::Peak> rivals)
{
    const auto start_of = [&](std::int64_t sample) { return history() + sample - position(); };
    const auto match_of = [&](const pilot::Peak& peak) {
        return fit_->match(samples, start_of(peak.sample), peak.cycles, search_->offset_step());
    };
    Burst burst;
    burst.sample = rivals[0].sample;
    pilot::Match match = match_of(rivals[0]);
    pilot::Occurrence best = fit_->measure(samples, start_of(burst.sample), match);
    if (!best.clear) {
        return;
    }
    for (const pilot::Peak& rival : rivals.subspan(1)) {
        if (const pilot::Match other = match_of(rival); other.share > match.share) {
            match = other;
            burst.sample = rival.sample;
        }
    }
    if (burst.sample != rivals[0].sample) {
        best = fit_->measure(samples, start_of(burst.sample), match);
    }
    const auto length = static_cast<std::int64_t>(length_), doubt = length / 64;
    const bool whole =
        burst.sample + doubt >= start() && !ends_before(burst.sample + length - doubt);
    burst.sample = std::max<std::int64_t>(burst.sample, 0);
    burst.status = whole ? "found" : "cut_short";
    burst.duration_s = static_cast<double>(length_) / sample_rate_;
    burst.snr_db = best.snr_db;
    burst.frequency_hz = burst.cfo_hz = match.cycles * sample_rate_;
    burst.z = std::move(best.z);
    burst.noise_var = std::move(best.noise_var);
    estimate(burst);
    add(std::move(burst));
}

} // namespace gr::rrmimo::listening
