#include "health/checked_stream.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::rrmimo::health
{
namespace
{

/// The DC offset is the mean of this many blocks. More would follow a change of gain too slowly.
constexpr std::size_t dc_blocks = 8;
/// Single precision cannot show a variance below this share of the power.
constexpr double least_variance = 1e-6;
/// Above this power of a sample, sums of products of samples overflow.
constexpr float largest_power = 1e24F;

} // namespace

CheckedStream::CheckedStream(std::size_t antennas, std::size_t block, bool remove_dc, Take take)
    : block_(block), remove_dc_(remove_dc), take_(std::move(take)),
      window_(antennas, block + Monitor::max_lead), monitor_(antennas, block),
      mended_(antennas, block), centred_(remove_dc ? antennas : 0, block), ones_(1, block),
      rows_(antennas), power_(antennas), means_(antennas), heard_(antennas)
{
    std::ranges::fill(ones_[0], cf32{1});
}

void CheckedStream::push(Rows chunk, std::size_t count)
{
    drain(chunk, count, false);
}

void CheckedStream::skip(std::int64_t lost)
{
    const std::vector<const cf32*> none(rows_.size(), ones_[0].data());
    drain(none, 0, true);
    window_.skip(lost);
    next_ = window_.position();
}

void CheckedStream::drain(Rows chunk, std::size_t count, bool last)
{
    window_.offer(chunk, count, last);
    const std::int64_t end = window_.position() + static_cast<std::int64_t>(count);
    for (bool ended = false; !ended;) {
        const auto valid = std::min(block_, static_cast<std::size_t>(end - next_));
        auto view = window_.view(next_, block_ + monitor_.lead(), 0);
        if (view) {
            monitor_.watch(*view, next_, valid);
            view = window_.view(next_, block_ + monitor_.lead(), 0); // a check may change the lead
        }
        if (!view) {
            break;
        }
        ended = last && next_ + static_cast<std::int64_t>(valid) == end;
        hand_on(monitor_.corrected(*view), valid, ended);
    }
    window_.release(next_, true);
}

void CheckedStream::hand_on(Rows view, std::size_t count, bool last)
{
    for (std::size_t m = 0; m < view.size(); ++m) {
        rows_[m] = finite(m, view[m], count);
        heard_[m] = heard_[m] || power_[m] > 0 || monitor_.leaves_out(m) || not_finite_.contains(m);
        if (remove_dc_ && power_[m] > 0) {
            rows_[m] = without_dc(m, rows_[m], count);
        }
    }
    const std::int64_t from = next_;
    next_ += static_cast<std::int64_t>(count);
    take_({rows_, from, count, last, power_});
}

const cf32* CheckedStream::finite(std::size_t antenna, const cf32* samples, std::size_t count)
{
    float sum = energy(samples, count);
    if (!(sum <= largest_power)) {
        const auto mended = mended_[antenna];
        for (std::size_t t = 0; t < block_; ++t) {
            const bool sound = std::norm(samples[t]) <= largest_power;
            mended[t] = sound ? samples[t] : cf32{};
            if (!sound) {
                const std::int64_t at = next_ + static_cast<std::int64_t>(t);
                const Finding first{Fault::not_finite, antenna, at, at};
                not_finite_.try_emplace(antenna, first).first->second.end = at + 1;
            }
        }
        samples = mended.data();
        sum = energy(samples, count);
    }
    power_[antenna] = count > 0 ? sum / static_cast<float>(count) : 0;
    return samples;
}

// Quiet blocks weigh most, so a strong burst does not move the estimate.
const cf32* CheckedStream::without_dc(std::size_t antenna, const cf32* samples, std::size_t count)
{
    const auto length = static_cast<double>(count);
    const cf64 mean = cf64(inner(samples, ones_[0].data(), count)) / length;
    const double power = power_[antenna];
    auto& means = means_[antenna];
    if (means.size() == dc_blocks) {
        means.pop_front();
    }
    // A block of a few samples may have a small variance by chance.
    const double variance = count < block_ ? power : power - std::norm(mean);
    means.push_back({mean, length / std::max(variance, least_variance * power)});
    cf64 sum = 0;
    double weight = 0;
    for (const Mean& known : means) {
        sum += known.weight * known.value;
        weight += known.weight;
    }

    const auto out = centred_[antenna];
    const std::array weights{cf32{1}, -cf32(sum / weight)};
    const std::array<const cf32*, 2> terms{samples, ones_[0].data()};
    simd::combine(weights.data(), terms, centred_.rows().subspan(antenna, 1), count);
    std::ranges::fill(out.subspan(count), cf32{});
    power_[antenna] = energy(out.data(), count) / static_cast<float>(count);
    return out.data();
}

Warnings CheckedStream::warnings() const
{
    Findings found;
    for (std::size_t m = 0; m < heard_.size(); ++m) {
        if (const auto spoilt = not_finite_.find(m); spoilt != not_finite_.end()) {
            found.push_back(spoilt->second);
        } else if (!heard_[m]) {
            found.push_back({Fault::zeros, m, 0, next_});
        }
    }
    Warnings warnings = describe(found, {heard_.size(), 0, next_});
    std::ranges::move(monitor_.warnings(), std::back_inserter(warnings));
    return warnings;
}

} // namespace gr::rrmimo::health
