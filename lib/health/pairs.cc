#include "health/pairs.h"

#include <algorithm>
#include <numeric>
#include <set>

namespace gr::rrmimo::health
{

std::vector<Pair> pairs_among(std::span<const std::size_t> channels)
{
    const std::size_t count = channels.size();
    std::set<std::pair<std::size_t, std::size_t>> chosen;
    for (std::size_t i = 0; i < count; ++i) {
        // A third of the way round, so that the far pairs of two halves are not the same pairs.
        for (const std::size_t step : {std::size_t{1}, std::size_t{2}, 2 + count / 3}) {
            if (const std::size_t j = (i + step) % count; j != i) {
                chosen.emplace(std::max(i, j), std::min(i, j));
            }
        }
    }
    std::vector<Pair> pairs;
    pairs.reserve(chosen.size());
    for (const auto& [i, j] : chosen) {
        pairs.push_back({channels[i], channels[j]});
    }
    return pairs;
}

std::vector<Pair> spanning_pairs(std::vector<Pair> pairs, std::size_t channels)
{
    std::ranges::stable_sort(pairs, std::greater<>(), &Pair::weight);
    Groups groups(channels);
    std::vector<Pair> spanning;
    for (const Pair& pair : pairs) {
        if (groups.join(pair)) {
            spanning.push_back(pair);
        }
    }
    return spanning;
}

Groups::Groups(std::size_t channels) : group_(channels), delay_(channels)
{
    std::iota(group_.begin(), group_.end(), 0);
}

bool Groups::join(const Pair& pair)
{
    const std::size_t from = group_[pair.channel], to = group_[pair.other];
    const double shift = delay_[pair.other] + pair.delay - delay_[pair.channel];
    for (std::size_t c = 0; from != to && c < group_.size(); ++c) {
        if (group_[c] == from) {
            group_[c] = to;
            delay_[c] += shift;
        }
    }
    return from != to;
}

std::vector<std::size_t> Groups::largest() const
{
    std::vector<std::size_t> sizes(group_.size());
    for (const std::size_t group : group_) {
        ++sizes[group];
    }
    const std::size_t best =
        *std::ranges::max_element(group_, {}, [&](std::size_t group) { return sizes[group]; });
    std::vector<std::size_t> members;
    for (std::size_t c = 0; c < group_.size(); ++c) {
        if (group_[c] == best) {
            members.push_back(c);
        }
    }
    return members;
}

} // namespace gr::rrmimo::health
