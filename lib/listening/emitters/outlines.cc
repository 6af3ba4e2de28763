#include "listening/emitters/outlines.h"

#include <algorithm>
#include <array>

namespace gr::rrmimo::emitters
{
namespace
{

/// A lobe reaches down to this share of its peak.
constexpr double lobe_floor = 0.1;
/// A valley is this far below the lobe's mean, over a third of the lobe's width. Between the side
/// lobes of a sinc, which are the most distinct, such a stretch is at 0.37.
constexpr double valley_depth = 0.15, valley_sigmas = 3;
constexpr Index lobe_per_valley = 3;
/// The filter bank gives a tone a lobe of up to this many bins.
constexpr Index line_bins = 3;
/// The share of the power beyond each end of the band.
constexpr double tail_share = 0.01;
/// Skirts this far (15 dB) below the typical level are not counted, or a rectangular pulse would
/// be ten times as wide as its symbol rate.
constexpr double skirt_level = 0.03;

constexpr int unowned = -1;

/// Hands out the bins to emitters, lobe by lobe from the highest.
class Division
{
public:
    Division(const Band& band, Profile& profile, Index line_gap)
        : band_(band), profile_(profile), line_gap_(line_gap), owners_(band.bins(), unowned)
    {
        const Reals& clear = profile.clear();
        std::vector<Index> order;
        for (Index bin = 0; bin < band.bins(); ++bin) {
            if (clear[bin] > 0) {
                order.push_back(bin);
            }
        }
        std::ranges::stable_sort(order, std::greater{}, [&](Index bin) { return clear[bin]; });
        for (const Index peak : order) {
            if (owners_[peak] == unowned) {
                assign(peak, run(peak, [&](Index bin) {
                           return owners_[bin] == unowned && clear[bin] > lobe_floor * clear[peak];
                       }));
            }
        }
    }

    /// Each emitter's bins, without any skirt that has wrapped round the edge of the band.
    std::vector<Span> spans() const
    {
        std::vector<Span> found(peaks_.size());
        std::ranges::transform(peaks_, found.begin(), [&](Index peak) {
            return run(peak, [&](Index bin) { return owners_[bin] == owners_[peak]; });
        });
        return found;
    }

private:
    Index wrapped(Index bin) const { return (bin + band_.bins()) % band_.bins(); }

    Span run(Index from, const auto& holds) const
    {
        Span bins{from, from + 1};
        while (bins.first > 0 && holds(bins.first - 1)) {
            --bins.first;
        }
        while (bins.end < band_.bins() && holds(bins.end)) {
            ++bins.end;
        }
        return bins;
    }

    void assign(Index peak, Span lobe)
    {
        int owner = static_cast<int>(peaks_.size());
        Span claimed = lobe;
        if (!peaks_.empty()) {
            Span below{lobe.first, lobe.first}, above{lobe.end, lobe.end};
            while (owners_[wrapped(below.first - 1)] == unowned) {
                --below.first;
            }
            while (owners_[wrapped(above.end)] == unowned) {
                ++above.end;
            }
            for (const bool down : {below.size() <= above.size(), below.size() > above.size()}) {
                if (!parted(lobe, down ? below : above)) {
                    owner = owners_[wrapped(down ? below.first - 1 : above.end)];
                    claimed = down ? Span{below.first, lobe.end} : Span{lobe.first, above.end};
                    break;
                }
            }
        }
        if (owner == std::ssize(peaks_)) {
            peaks_.push_back(peak);
        }
        for (Index bin = claimed.first; bin < claimed.end; ++bin) {
            owners_[wrapped(bin)] = owner;
        }
    }

    bool parted(Span lobe, Span gap)
    {
        const Index narrowest = std::max(Band::cell_bins, lobe.size() / lobe_per_valley);
        if (gap.size() < narrowest || (lobe.size() <= line_bins && gap.size() <= line_gap_)) {
            return false;
        }
        const double deep = valley_depth * profile_.clear().segment(lobe.first, lobe.size()).mean();
        // Running sums of the power, its variance and the number of bins in which it is known.
        std::vector<Eigen::Array3d> sums{Eigen::Array3d::Zero()};
        for (Index bin = gap.first; bin < gap.end; ++bin) {
            const auto [power, noise] = profile_.at(wrapped(bin));
            const double variance = noise * noise * Spectrometer::bins_per_snapshot / band_.frames();
            sums.emplace_back(sums.back() + (std::isfinite(noise) ? Eigen::Array3d(power, variance, 1)
                                                                  : Eigen::Array3d::Zero()));
            const Index known = std::ssize(sums) - 1;
            for (Index width = narrowest; width <= known; width *= 2) {
                const Eigen::Array3d sum = sums[known] - sums[known - width];
                if (sum[2] >= static_cast<double>(narrowest) &&
                    std::max(0.0, sum[0]) + valley_sigmas * std::sqrt(sum[1]) < deep * sum[2]) {
                    return true;
                }
            }
        }
        // Beside a weak lobe the noise hides any valley. Then the distance must do.
        const Eigen::Array3d& all = sums.back();
        return gap.size() > std::max(line_gap_, lobe.size()) && all[2] > 0 &&
               all[0] < deep * all[2];
    }

    const Band& band_;
    Profile& profile_;
    Index line_gap_;
    std::vector<int> owners_;
    std::vector<Index> peaks_;
};

/// The level about which most of the power lies. A running median keeps a carrier out of it.
double typical_level(const Reals& clear, Span bins)
{
    double sum = 0, squares = 0;
    for (Index bin = bins.first; bin < bins.end; ++bin) {
        std::array<double, 2 * line_bins + 3> near{};
        const Index middle = std::ssize(near) / 2;
        for (Index n = std::max(bins.first, bin - middle); n < std::min(bins.end, bin + middle + 1);
             ++n) {
            near[n - bin + middle] = clear[n];
        }
        std::ranges::nth_element(near, near.begin() + middle);
        sum += near[middle];
        squares += near[middle] * near[middle];
    }
    return sum > 0 ? squares / sum : 0;
}

/// How far into `powers` their sum reaches `amount`.
double depth_of(const Reals& powers, double amount)
{
    Index bin = 0;
    for (; bin + 1 < powers.size() && powers[bin] < amount; ++bin) {
        amount -= powers[bin];
    }
    return static_cast<double>(bin) + amount / powers[bin];
}

std::optional<Outline> measure(Profile& profile, Span bins)
{
    const Reals& clear = profile.clear();
    const double skirt = skirt_level * typical_level(clear, bins);
    while (clear[bins.first] <= skirt) {
        ++bins.first;
    }
    while (clear[bins.end - 1] <= skirt) {
        --bins.end;
    }
    Reals powers(bins.size());
    for (Index n = 0; n < bins.size(); ++n) {
        powers[n] = profile.at(bins.first + n).power;
    }
    const double power = powers.sum();
    if (!(power > 0)) {
        return std::nullopt;
    }
    const auto first = static_cast<double>(bins.first), last = static_cast<double>(bins.end - 1);
    const double low = first - 0.5 + depth_of(powers, tail_share * power);
    const double high = last + 0.5 - depth_of(powers.reverse(), tail_share * power);
    const Span held{std::lround(low), std::min(bins.end, std::lround(high) + 1)};
    double centre = (low + high) / 2;
    if (high - low < line_bins && bins.size() > 1) { // the centroid places a tone within its bin
        const Span near{std::max(bins.first, held.first - 1), std::min(bins.end, held.end + 1)};
        const Reals line = powers.segment(near.first - bins.first, near.size()).max(0.0);
        const Reals places = Reals::LinSpaced(near.size(), 0, static_cast<double>(near.size() - 1));
        centre = static_cast<double>(near.first) + (line * places).sum() / line.sum();
    }
    return Outline{held, centre, std::max(1.0, high - low), power};
}

} // namespace

std::vector<Outline> find_outlines(const Band& band, Profile& profile, Index line_gap)
{
    std::vector<Outline> outlines;
    for (const Span bins : Division(band, profile, line_gap).spans()) {
        if (const auto outline = measure(profile, bins)) {
            outlines.push_back(*outline);
        }
    }
    return outlines;
}

} // namespace gr::rrmimo::emitters
