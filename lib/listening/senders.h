// Pools each sender's bursts into one model and one direction.
#pragma once

#include "listening/burst.h"
#include "listening/burst_estimator.h"

#include <deque>

namespace gr::rrmimo::listening
{

struct Sender {
    /// Without one, it stands for the bursts from one direction that name no sender.
    std::optional<Address> address;
    std::int64_t bursts = 0, decoded = 0, first_sample = 0, last_sample = 0;
    /// Means over the recent bursts.
    double snr_db = unknown, frequency_hz = unknown, cfo_hz = unknown;
    /// From the last few bursts together; but the angles are from all since it last moved.
    WidebandFindings findings;
    std::vector<cf32> channel; ///< of the last burst among those: [subcarrier][antenna]
};

class SenderTable
{
public:
    static constexpr std::size_t capacity = 256;

    SenderTable(BurstEstimator estimator, std::vector<double> subcarriers_hz);

    /// When the table is full, a new sender takes the place of the one that is least missed.
    void add(const Burst& burst);
    /// Brings the last bursts into the models, which otherwise follow in steps.
    void complete();

    /// Those with the most bursts come first.
    std::vector<Sender> senders() const;
    std::int64_t forgotten() const { return forgotten_; }

private:
    struct Entry {
        Sender sender;
        std::vector<cf32> window;     ///< the z of the bursts that are not yet in `settled`
        std::vector<float> noise_sum; ///< of those
        std::size_t count = 0;
        /// Its last direction. Bursts that have none of their own are a group without one, even
        /// if they show one together.
        std::optional<Directions> heading;
        Directions settled; ///< from the full windows
    };

    Entry& entry_for(const Burst& burst);
    void pool(Entry& entry) const;
    /// Pools the window, and begins the next.
    void close(Entry& entry) const;

    BurstEstimator estimator_;
    std::vector<double> subcarriers_hz_;
    std::deque<Entry> entries_;
    std::int64_t forgotten_ = 0;
};

} // namespace gr::rrmimo::listening
