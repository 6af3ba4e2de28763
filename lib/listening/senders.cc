#include "listening/senders.h"
#include "angles/plane_waves.h"

#include <algorithm>
#include <bit>

namespace gr::rrmimo::listening
{
namespace
{

/// The estimator takes this many bursts together. Beyond it, a model hardly improves.
constexpr std::size_t window_bursts = 16;
/// A burst with no address joins others if it lies within the half-power width of their beam.
constexpr double same_beam = 0.5;
/// A window this many standard deviations from those before it shows that the sender has moved.
constexpr double moved_sigmas = 4;

/// Makes `angle` the mean of itself and `earlier`, weighted by their precisions, unless they
/// disagree.
void merge(double& angle, double& deviation, double earlier, double earlier_deviation)
{
    const double variance = deviation * deviation + earlier_deviation * earlier_deviation;
    const double step = std::remainder(earlier - angle, 360);
    if (!(step * step <= moved_sigmas * moved_sigmas * variance && variance > 0)) {
        return;
    }
    angle = std::remainder(angle + step * deviation * deviation / variance, 360);
    deviation *= earlier_deviation / std::sqrt(variance);
}

bool has_direction(const Directions& found)
{
    return std::isfinite(found.aoa_deg) || std::isfinite(found.elevation_deg);
}

void follow(double& mean, double value, std::int64_t count)
{
    const auto memory = static_cast<double>(std::min<std::int64_t>(count, window_bursts));
    if (std::isfinite(value)) {
        mean = std::isfinite(mean) ? mean + (value - mean) / memory : value;
    }
}

} // namespace

SenderTable::SenderTable(BurstEstimator estimator, std::vector<double> subcarriers_hz)
    : estimator_(std::move(estimator)), subcarriers_hz_(std::move(subcarriers_hz))
{
}

SenderTable::Entry& SenderTable::entry_for(const Burst& burst)
{
    const auto likeness = [&](const Entry& entry) {
        if (burst.sender || entry.sender.address) {
            return burst.sender == entry.sender.address ? 1.0 : 0.0;
        }
        if (entry.heading && has_direction(burst.findings)) {
            return angles::overlap<Directions>(estimator_.geometry(), *entry.heading,
                                               burst.findings);
        }
        return entry.heading.has_value() == has_direction(burst.findings) ? 1.0 : 0.0;
    };
    const auto nearest = std::ranges::max_element(entries_, {}, likeness);
    if (nearest != entries_.end() && likeness(*nearest) >= same_beam) {
        return *nearest;
    }
    if (entries_.size() == capacity) {
        // Phones send under ever new addresses, which must not push out the senders that stay.
        entries_.erase(std::ranges::min_element(entries_, {}, [&](const Entry& entry) {
            return static_cast<double>(entry.sender.last_sample - burst.sample) /
                   static_cast<double>(std::min<std::int64_t>(entry.sender.bursts, window_bursts));
        }));
        ++forgotten_;
    }
    Entry& entry = entries_.emplace_back();
    entry.sender.address = burst.sender;
    entry.sender.first_sample = burst.sample;
    if (has_direction(burst.findings)) {
        entry.heading = burst.findings;
    }
    entry.noise_sum.resize(burst.noise_var.size());
    return entry;
}

void SenderTable::add(const Burst& burst)
{
    Entry& entry = entry_for(burst);
    Sender& sender = entry.sender;
    ++sender.bursts;
    sender.decoded += burst.status == "decoded" ? 1 : 0;
    sender.last_sample = burst.sample;
    follow(sender.snr_db, burst.snr_db, sender.bursts);
    follow(sender.frequency_hz, burst.frequency_hz, sender.bursts);
    follow(sender.cfo_hz, burst.cfo_hz, sender.bursts);

    const auto silent = [](float noise) { return noise == 0; };
    if (entry.count > 0 &&
        !std::ranges::equal(entry.noise_sum, burst.noise_var, {}, silent, silent)) {
        close(entry); // one window has one set of antennas
    }
    entry.window.insert(entry.window.end(), burst.z.begin(), burst.z.end());
    std::ranges::transform(entry.noise_sum, burst.noise_var, entry.noise_sum.begin(), std::plus());
    ++entry.count;
    if (sender.bursts == 1) {
        sender.findings = burst.findings;
        sender.channel = burst.channel;
    } else if (entry.count == window_bursts) {
        close(entry);
    } else if (std::has_single_bit(static_cast<std::uint64_t>(sender.bursts))) {
        pool(entry);
    }
}

void SenderTable::pool(Entry& entry) const
{
    std::vector<float> noise_var = entry.noise_sum;
    for (float& variance : noise_var) {
        variance /= static_cast<float>(entry.count);
    }
    std::vector<cf32> channels;
    WidebandFindings& found = entry.sender.findings =
        estimator_.estimate(entry.window, subcarriers_hz_, noise_var, channels);
    const auto last = std::span(channels).last(channels.size() / entry.count);
    entry.sender.channel.assign(last.begin(), last.end());
    const Directions& earlier = entry.settled;
    merge(found.aoa_deg, found.aoa_std_deg, earlier.aoa_deg, earlier.aoa_std_deg);
    merge(found.elevation_deg, found.elevation_std_deg, earlier.elevation_deg,
          earlier.elevation_std_deg);
    if (entry.heading && has_direction(found)) {
        entry.heading = found;
    }
}

void SenderTable::close(Entry& entry) const
{
    pool(entry);
    entry.settled = entry.sender.findings;
    entry.window.clear();
    std::ranges::fill(entry.noise_sum, 0);
    entry.count = 0;
}

void SenderTable::complete()
{
    for (Entry& entry : entries_) {
        if (entry.count > 0 && entry.sender.bursts > 1) {
            pool(entry);
        }
    }
}

std::vector<Sender> SenderTable::senders() const
{
    std::vector<Sender> list(entries_.size());
    std::ranges::transform(entries_, list.begin(), &Entry::sender);
    std::ranges::stable_sort(list, std::greater(), &Sender::bursts);
    return list;
}

} // namespace gr::rrmimo::listening
