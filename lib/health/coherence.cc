#include "health/coherence.h"
#include "core/row_matrix.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo::health
{
namespace
{

/// A coherence is real above this many standard deviations of chance, or above tone_coherence:
/// a tone has too few independent samples for the first test.
constexpr double real_sigmas = 5, tone_coherence = 0.5;
/// A channel is an outsider if its coherence is this many times below all the others'. One with
/// under quiet_share of their power needs more, as one in 100 Rayleigh fades is 10 times deeper
/// than the next.
constexpr double loud_gap = 3, quiet_gap = 10, quiet_share = 0.5;

} // namespace

Coherence::Coherence(std::span<const std::size_t> live, std::size_t channels)
    : live_(live.begin(), live.end()), pairs_(pairs_among(live)), sums_(pairs_.size()),
      energy_(channels)
{
}

void Coherence::add(Rows centred, std::size_t length, double chance)
{
    std::vector<double> energy(energy_.size());
    for (const std::size_t c : live_) {
        energy[c] = simd::energy(centred[c], length);
        energy_[c] += energy[c];
    }
    for (std::size_t n = 0; n < pairs_.size(); ++n) {
        const Pair& pair = pairs_[n];
        if (energy[pair.channel] > 0 && energy[pair.other] > 0) {
            sums_[n].cross += inner(centred[pair.channel], centred[pair.other], length);
            sums_[n].energy += energy[pair.channel];
            sums_[n].other_energy += energy[pair.other];
        }
    }
    chance_ += chance * static_cast<double>(length * length);
    length_ += static_cast<std::int64_t>(length);
}

std::vector<Pair> Coherence::spanning() const
{
    std::vector<Pair> pairs = pairs_;
    for (std::size_t n = 0; n < pairs.size(); ++n) {
        const double product = sums_[n].energy * sums_[n].other_energy;
        const double weight = std::abs(sums_[n].cross) / std::sqrt(product);
        pairs[n].weight = std::isfinite(weight) ? weight : 0;
    }
    return spanning_pairs(pairs, energy_.size());
}

double Coherence::real_level() const
{
    return std::min(tone_coherence,
                    real_sigmas * std::sqrt(chance_) / static_cast<double>(length_));
}

bool Coherence::shared() const
{
    const auto tree = spanning();
    return !tree.empty() && tree[(tree.size() - 1) / 2].weight > real_level();
}

Findings Coherence::outsiders() const
{
    // The tree is cut at the first gap in its weights.
    const auto tree = spanning();
    Groups groups(energy_.size());
    bool neighbours_joined = false;
    std::size_t cut = 0;
    do {
        if (cut + 1 >= tree.size() || tree[cut].weight < real_level()) {
            return {};
        }
        groups.join(tree[cut++]);
    } while (loud_gap * tree[cut].weight > tree[cut - 1].weight);

    for (std::size_t n = 1; n < live_.size(); ++n) {
        neighbours_joined = neighbours_joined || groups.of(live_[n]) == groups.of(live_[n - 1]);
    }
    // Two equal emitters can make the odd and the even antennas of a line two separate groups.
    if (!neighbours_joined && cut + 2 == live_.size() && live_.size() > 3) {
        return {};
    }
    std::vector<std::size_t> majority = groups.largest();
    const std::size_t group = groups.of(majority[0]);
    std::ranges::sort(majority, {}, [&](std::size_t c) { return energy_[c]; });
    const double typical = energy_[majority[majority.size() / 2]];

    std::vector<double> closest(energy_.size()); // each group's coherence with any other
    for (const Pair& pair : std::span(tree).subspan(cut)) {
        for (const std::size_t c : {pair.channel, pair.other}) {
            closest[groups.of(c)] = std::max(closest[groups.of(c)], pair.weight);
        }
    }
    Findings findings;
    for (const std::size_t c : live_) {
        const bool quiet = energy_[c] < quiet_share * typical;
        if (groups.of(c) != group &&
            (!quiet || quiet_gap * closest[groups.of(c)] < tree[cut - 1].weight)) {
            findings.push_back({quiet ? Fault::no_signal : Fault::incoherent, c, 0, length_});
        }
    }
    return findings;
}

} // namespace gr::rrmimo::health
