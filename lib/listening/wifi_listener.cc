#include "listening/wifi_listener.h"

#include <algorithm>

namespace gr::rrmimo::listening
{
namespace
{

using wifi::TriggerScan;

/// In samples at 20 MS/s: what a scan or a preamble reads before a stretch, and what a frame's
/// header and filters read beyond its own length after it.
constexpr int before = 320, slack = 256;
/// The later formats have a second pair of training fields, which is no new frame.
constexpr int later_training_end = wifi::ht_training_at + 2 * wifi::symbol_length;
/// Channels' centres are multiples of this, and so are the usual tunings of a radio.
constexpr double raster_hz = 0.5e6;
/// Frames nearer than this in frequency are on one channel.
constexpr double same_channel_hz = 2.5e6;

/// A rate that is 20 MS/s but for rounding needs no filter.
double step_at(double sample_rate)
{
    const double step = sample_rate / wifi::sample_rate;
    return step < 1 + 1e-6 ? 1 : step;
}

std::size_t native(double samples, double step)
{
    return static_cast<std::size_t>(std::ceil(samples * step));
}

constexpr std::size_t scanned_periods = TriggerScan::periods + 2 * TriggerScan::margin;

} // namespace

WifiListener::WifiListener(const BurstEstimator& estimator, double sample_rate,
                           std::optional<double> offset_hz, std::vector<Address> only)
    : BurstListener(estimator, wifi::subcarriers_hz(wifi::legacy_edge),
                    native(before, step_at(sample_rate)),
                    native(scanned_periods * (wifi::short_period + 1) + wifi::longest_frame + slack,
                           step_at(sample_rate))),
      step_(step_at(sample_rate)), offset_hz_(offset_hz), only_(std::move(only)),
      triggers_(offset_hz ? wifi::short_period : std::lrint(wifi::short_period * step_)),
      stretch_(native(TriggerScan::periods * triggers_.period(), offset_hz ? step_ : 1)),
      tuner_(offset_hz ? step_ : 1, scanned_periods * wifi::short_period),
      tuned_(offset_hz ? antennas() : 0, scanned_periods * wifi::short_period),
      preambles_(antennas(), step_, triggers_.period(), offset_hz.has_value()),
      reader_(estimator, step_)
{
}

std::vector<wifi::Trigger> WifiListener::scan(Rows samples)
{
    if (!offset_hz_) {
        return triggers_.scan(samples, history());
    }
    const std::size_t margin = TriggerScan::margin * wifi::short_period;
    const double first = history() - margin * step_;
    const double cycles = *offset_hz_ / (wifi::sample_rate * step_);
    for (std::size_t m = 0; m < samples.size(); ++m) {
        tuner_.run(samples[m], first, cycles, tuned_[m]);
    }
    auto triggers = triggers_.scan(tuned_.rows(), margin);
    for (auto& trigger : triggers) {
        trigger = {first + trigger.at * step_, cycles + trigger.cycles / step_};
    }
    return triggers;
}

std::size_t WifiListener::search()
{
    while (complete()) {
        const auto samples = view(stretch_ + native(FrameReader::header_length + slack, step_));
        if (!samples) {
            break;
        }
        if (!std::exchange(scanned_, true)) {
            std::ranges::copy(scan(*samples), std::back_inserter(untried_));
        }
        if (untried_.empty()) {
            scanned_ = false;
            return stretch_;
        }
        begin(*samples, untried_.front());
        untried_.pop_front();
    }
    return 0;
}

void WifiListener::begin(Rows samples, const wifi::Trigger& trigger)
{
    const double origin = static_cast<double>(position()) - history();
    const double reach = wifi::PreambleFinder::reach * step_;
    std::erase_if(on_air_,
                  [&](const Frame& frame) { return frame.end < origin + trigger.at - reach; });
    auto preamble = preambles_.find(samples, trigger);
    if (!preamble) {
        return;
    }
    const double start = origin + preamble->position.start, cycles = preamble->position.cycles;
    const auto covers = [&](const Frame& frame) {
        return start + wifi::symbol_length * step_ < frame.end &&
               std::abs(cycles - frame.cycles) * step_ * wifi::sample_rate < same_channel_hz;
    };
    if (std::ranges::any_of(on_air_, covers)) {
        return;
    }
    Burst& burst = burst_.emplace();
    burst.sample = std::max<std::int64_t>(std::llrint(start), 0);
    burst.snr_db = preamble->snr_db;
    burst.z = preamble->z;
    burst.noise_var = preamble->noise_var;
    estimate(burst);
    const int length = reader_.read_header(samples, *preamble, burst);
    on_air_.push_back({start, start + length * step_, cycles});
}

bool WifiListener::complete()
{
    if (!burst_) {
        return true;
    }
    Burst& burst = *burst_;
    Frame& frame = on_air_.back();
    if (burst.status.empty()) {
        const auto samples = view(native(slack, step_) + std::llrint(frame.end) - position());
        if (!samples) {
            return false;
        }
        reader_.read_data(*samples, burst);
    }
    if (burst.status.starts_with("bad") &&
        ends_before(std::llrint(std::max(frame.end, frame.start + wifi::legacy_data_at * step_)))) {
        burst.status = "cut_short";
    }
    // An array may hear another frame at the same time, so only the training fields are barred.
    const bool trains_again = !burst.format.empty() && burst.format != "legacy";
    frame.end = frame.start + (trains_again ? later_training_end : wifi::signal_at) * step_;
    burst.frequency_hz = reader_.cycles() * step_ * wifi::sample_rate;
    burst.cfo_hz = offset_hz_ ? burst.frequency_hz - *offset_hz_
                              : std::remainder(burst.frequency_hz, raster_hz);
    if (only_.empty() || (burst.sender && std::ranges::count(only_, *burst.sender) > 0)) {
        add(std::move(burst));
    } else {
        ++ignored_;
    }
    burst_.reset();
    return true;
}

} // namespace gr::rrmimo::listening
