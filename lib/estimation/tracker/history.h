// A user's last frames.
#pragma once

#include "core/types.h"

#include <algorithm>
#include <span>
#include <vector>

namespace gr::rrmimo
{

/// A ring buffer of `capacity` frames.
class History
{
public:
    History(std::size_t antennas, int capacity) : antennas_(antennas), ring_(capacity * antennas) {}

    int capacity() const { return static_cast<int>(ring_.size() / antennas_); }

    /// Returns the copy that it keeps.
    std::span<const cf32> push(std::span<const cf32> z)
    {
        end_ = (end_ == ring_.size() ? 0 : end_) + antennas_;
        std::copy(z.begin(), z.end(), &ring_[end_ - antennas_]);
        return {&ring_[end_ - antennas_], antennas_};
    }

    /// The last `frames`, the oldest first.
    std::vector<cf32> window(int frames) const
    {
        std::vector<cf32> values(frames * antennas_);
        for (std::size_t n = 0; n < values.size(); ++n) {
            values[n] = ring_[(ring_.size() + end_ - values.size() + n) % ring_.size()];
        }
        return values;
    }

private:
    std::size_t antennas_;
    std::vector<cf32> ring_;
    std::size_t end_ = 0; ///< of the newest frame
};

} // namespace gr::rrmimo
