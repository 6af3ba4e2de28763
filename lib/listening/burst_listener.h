// What listening for Wi-Fi and for a pilot share: antenna streams in, bursts and senders out.
#pragma once

#include "health/checked_stream.h"
#include "listening/senders.h"
#include "waveforms/tone_canceller.h"

#include <utility>

namespace gr::rrmimo::listening
{

/// The results depend on the samples and the gaps alone, and not on how they are divided.
class BurstListener
{
public:
    BurstListener(const BurstListener&) = delete;
    BurstListener& operator=(const BurstListener&) = delete;
    virtual ~BurstListener() = default;

    void push(Rows chunk, std::size_t count) { stream_.push(chunk, count); }
    /// Notes a gap after the samples so far.
    void skip(std::int64_t lost) { stream_.skip(lost); }
    /// Deals with the last samples, and completes the senders' models.
    void finish();

    /// The bursts since the last call, which wait for it.
    std::vector<Burst> take() { return std::exchange(waiting_, {}); }

    std::size_t antennas() const { return estimator_.antennas(); }
    const std::vector<double>& subcarriers_hz() const { return subcarriers_hz_; }
    const SenderTable& senders() const { return senders_; }
    /// Of all antennas together: the most power in a few thousand samples over the least.
    double power_range() const { return most_power_ / least_power_; }
    Warnings warnings() const { return stream_.warnings(); }

protected:
    /// Each view has `history` samples before the stretch that is searched in it. The search
    /// begins half of that before the stream does, to find a burst whose start is missing.
    BurstListener(BurstEstimator estimator, std::vector<double> subcarriers_hz, std::size_t history,
                  std::size_t longest_view);

    /// Searches the stretch that begins at position(), and returns its length; or 0 if that needs
    /// more samples, to be called again.
    virtual std::size_t search() = 0;

    std::int64_t position() const { return position_; }
    std::size_t history() const { return history_; }
    /// The history and `length` samples from position(), if they have arrived. Zeros follow an end.
    std::optional<Rows> view(std::size_t length);
    /// Whether the samples stop, for good or for a gap, before the stream's sample `sample`.
    bool ends_before(std::int64_t sample) const { return end_ && *end_ < sample; }

    /// The stream's first sample, or the first after its last gap.
    std::int64_t start() const { return start_; }

    const BurstEstimator& estimator() const { return estimator_; }
    /// Fills in the burst's channel and findings from its z.
    void estimate(Burst& burst);
    void add(Burst burst);

private:
    void take_block(const health::CheckedStream::Block& block);

    BurstEstimator estimator_;
    std::vector<double> subcarriers_hz_;
    std::size_t history_;
    health::CheckedStream stream_;
    ToneCanceller tones_;
    StreamWindow window_;
    SenderTable senders_;
    std::vector<Burst> waiting_;
    std::int64_t position_ = 0, start_ = 0;
    std::optional<std::int64_t> end_ = 0;
    double least_power_ = std::numeric_limits<double>::infinity(), most_power_ = 0;
};

} // namespace gr::rrmimo::listening
