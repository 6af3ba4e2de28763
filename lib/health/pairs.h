// Which channels are compared, and the groups that the comparisons join them into.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace gr::rrmimo::health
{

/// Two channels, and how well their comparison can be trusted.
struct Pair {
    std::size_t channel, other;
    double weight = 0;
    double delay = 0; ///< of `channel` after `other`
};

/// Up to three pairs per channel. Near neighbours stay coherent in a wide cluster of rays, and a
/// far one bridges a faulty board.
std::vector<Pair> pairs_among(std::span<const std::size_t> channels);

/// The maximum spanning forest: the pairs, heaviest first, that join channels not yet joined.
std::vector<Pair> spanning_pairs(std::vector<Pair> pairs, std::size_t channels);

/// Channels joined by pairs; each has a delay relative to the others of its group.
class Groups
{
public:
    explicit Groups(std::size_t channels);

    /// Returns false, and does nothing, if the two are in one group already.
    bool join(const Pair& pair);

    std::size_t of(std::size_t channel) const { return group_[channel]; }
    double delay(std::size_t channel) const { return delay_[channel]; }
    /// The largest group's channels; of equal groups, that with the first channel.
    std::vector<std::size_t> largest() const;

private:
    std::vector<std::size_t> group_;
    std::vector<double> delay_;
};

} // namespace gr::rrmimo::health
