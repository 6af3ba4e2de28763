// Channels that lack the signal which the others share.
#pragma once

#include "core/simd/products.h"
#include "health/findings.h"
#include "health/pairs.h"

namespace gr::rrmimo::health
{

/// The correlation coefficients between pairs of channels, over a run that comes in segments.
class Coherence
{
public:
    Coherence(std::span<const std::size_t> live, std::size_t channels);

    /// `centred` has its mean removed, and zeros for missing samples. `chance` is Timing::chance.
    void add(Rows centred, std::size_t length, double chance);

    /// Whether most channels share a signal.
    bool shared() const;

    /// The channels that are far less coherent with the majority than those are with each other.
    /// Where coherence only falls off gradually, as in fading, there are none.
    Findings outsiders() const;

private:
    struct Sums {
        cf64 cross = 0;
        double energy = 0, other_energy = 0;
    };

    std::vector<Pair> spanning() const;
    double real_level() const;

    std::vector<std::size_t> live_;
    std::vector<Pair> pairs_;
    std::vector<Sums> sums_;
    std::vector<double> energy_;
    double chance_ = 0; ///< each segment's, times its squared length
    std::int64_t length_ = 0;
};

} // namespace gr::rrmimo::health
