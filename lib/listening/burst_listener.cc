#include "listening/burst_listener.h"

#include <numeric>

namespace gr::rrmimo::listening
{
namespace
{

/// Long enough to make the work on a block's edges small, and short enough for the cache.
constexpr std::size_t block_samples = 4096;

} // namespace

BurstListener::BurstListener(BurstEstimator estimator, std::vector<double> subcarriers_hz,
                             std::size_t history, std::size_t longest_view)
    : estimator_(std::move(estimator)), subcarriers_hz_(std::move(subcarriers_hz)),
      history_(history),
      stream_(antennas(), block_samples, true, [this](const auto& block) { take_block(block); }),
      tones_(antennas(), block_samples), window_(antennas(), history + longest_view),
      senders_(estimator_, subcarriers_hz_)
{
}

void BurstListener::finish()
{
    stream_.skip(0);
    senders_.complete();
}

void BurstListener::take_block(const health::CheckedStream::Block& block)
{
    if (end_) {
        window_.skip(block.from - window_.position());
        start_ = block.from;
        position_ = start_ - static_cast<std::int64_t>(history_ / 2);
    }
    end_.reset();
    if (block.last) {
        end_ = block.from + static_cast<std::int64_t>(block.count);
    } else if (const double power = std::reduce(block.power.begin(), block.power.end());
               power > 0) {
        least_power_ = std::min(least_power_, power);
        most_power_ = std::max(most_power_, power);
    }
    window_.offer(tones_.clean(block.rows, block.count, (block.from - start_) / block_samples),
                  block.count, block.last);
    for (std::size_t length = 1; length > 0 && !ends_before(position_ + 1);) {
        length = search();
        position_ += static_cast<std::int64_t>(length);
    }
    window_.release(position_ - static_cast<std::int64_t>(history_), true);
}

std::optional<Rows> BurstListener::view(std::size_t length)
{
    return window_.view(position_ - static_cast<std::int64_t>(history_), history_ + length, 1);
}

void BurstListener::estimate(Burst& burst)
{
    stream_.observe(burst.noise_var);
    burst.findings = estimator_.estimate(burst.z, subcarriers_hz_, burst.noise_var, burst.channel);
}

void BurstListener::add(Burst burst)
{
    senders_.add(burst);
    waiting_.push_back(std::move(burst));
}

} // namespace gr::rrmimo::listening
