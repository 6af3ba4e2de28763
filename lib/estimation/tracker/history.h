// A user's last frames.
#pragma once

#include "core/types.h"

#include <algorithm>
#include <span>
#include <vector>

namespace gr::rrmimo
{

/// A ring of `capacity` frames.
class History
{
public:
    History(std::size_t antennas, int capacity)
        : antennas_(antennas), capacity_(capacity), ring_(capacity * antennas)
    {
    }

    int capacity() const { return capacity_; }

    /// Returns the copy that it keeps.
    std::span<const cf32> push(std::span<const cf32> z)
    {
        newest_ = newest_ + 1 == capacity_ ? 0 : newest_ + 1;
        std::copy(z.begin(), z.end(), &ring_[newest_ * antennas_]);
        return frame(newest_);
    }

    /// The last `frames`, the oldest first.
    std::vector<cf32> window(int frames) const
    {
        std::vector<cf32> values;
        values.reserve(frames * antennas_);
        for (int back = frames - 1; back >= 0; --back) {
            const auto z = frame((newest_ - back + capacity_) % capacity_);
            values.insert(values.end(), z.begin(), z.end());
        }
        return values;
    }

private:
    std::span<const cf32> frame(int slot) const { return {&ring_[slot * antennas_], antennas_}; }

    std::size_t antennas_;
    int capacity_;
    std::vector<cf32> ring_;
    int newest_ = 0;
};

} // namespace gr::rrmimo
