#include "listening/emitters/outlines.h"

#include <algorithm>
#include <array>

namespace gr::rrmimo::emitters
{
namespace
{

/// A lobe reaches down to this share of its peak.
constexpr double lobe_floor = 0.1;
/// A valley is at least this far below the lobe's mean, and a tenth as wide as the lobe.
constexpr double valley_depth = 0.15, valley_sigmas = 3;
constexpr Index lobe_per_valley = 10;
/// A narrow one must be deeper. The null between a sinc's side lobes, or that of an echo, is at
/// 1.4 times the square of its relative width.
constexpr double null_depth = 0.6;
/// The filter bank gives a tone a lobe of up to this many bins.
constexpr Index line_bins = 3;
/// A row of lines has a mean square of more than this over its squared mean. A sinc's is 1.7.
constexpr double comb_peakiness = 3;
/// The share of the power beyond each end of the band.
constexpr double tail_share = 0.01;
/// Skirts this far (15 dB) below the typical level are not counted, or a rectangular pulse would
/// be ten times as wide as its symbol rate.
constexpr double skirt_level = 0.03;

constexpr int unowned = -1;

/// Whether a valley within `gap`, which may wrap round the band, parts `lobe` from what lies
/// beyond.
bool parted(const Band& band, Profile& profile, Span lobe, Span gap, Index line_gap)
{
    // A line counts as spread over the widest gap between lines, and so does the gap's power.
    const bool line = lobe.size() <= line_bins;
    const auto size = static_cast<double>(line ? line_gap : lobe.size());
    const auto own = profile.clear().segment(lobe.first, lobe.size());
    const double level = own.sum() / size;
    const bool of_lines = line || own.square().mean() > comb_peakiness * level * level;
    const Index narrowest =
        std::max(of_lines ? line_gap : Band::cell_bins, lobe.size() / lobe_per_valley);
    // Running sums of the power, its variance and the number of bins in which it is known.
    std::vector<Eigen::Array3d> sums{Eigen::Array3d::Zero()};
    for (Index bin = gap.first; bin < gap.end; ++bin) {
        const auto [power, noise] = profile.at((bin + band.bins()) % band.bins());
        const double variance =
            noise * noise * Spectrometer::bins_per_snapshot / band.bin_snapshots();
        const Eigen::Array3d next =
            std::isfinite(noise) ? Eigen::Array3d(power, variance, 1) : Eigen::Array3d::Zero();
        sums.emplace_back(sums.back() + next);
        const Index known = std::ssize(sums) - 1;
        for (Index width = narrowest; width <= known; width += (width + 3) / 4) {
            const Eigen::Array3d sum = sums[known] - sums[known - width];
            const double depth = std::min(valley_depth, null_depth * std::pow(sum[2] / size, 2));
            if (sum[2] >= static_cast<double>(narrowest) &&
                std::max(0.0, sum[0]) + valley_sigmas * std::sqrt(sum[1]) <
                    depth * level * sum[2]) {
                return true;
            }
        }
    }
    // Beside a weak lobe the noise hides any valley. Then a wide gap that seems empty must do.
    const Eigen::Array3d& all = sums.back();
    return all[2] > static_cast<double>(std::max(line_gap, lobe.size())) &&
           all[0] < std::max(valley_depth * level * all[2], valley_sigmas * std::sqrt(all[1]));
}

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
                if (!parted(band_, profile_, lobe, down ? below : above, line_gap_)) {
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
    std::vector<Span> spans = Division(band, profile, line_gap).spans();
    std::ranges::sort(spans, {}, &Span::first);
    // A valley that parted two lobes may be too narrow for the emitters that grew from them, as
    // between the two halves of an FM signal.
    std::vector<std::pair<Span, Outline>> found;
    for (Span bins : spans) {
        std::optional<Outline> next = measure(profile, bins);
        while (next && !found.empty()) {
            const Outline& last = found.back().second;
            const bool weaker = next->power / next->width < last.power / last.width;
            const Span gap{last.bins.end, next->bins.first};
            if (parted(band, profile, weaker ? next->bins : last.bins, gap, line_gap)) {
                break;
            }
            bins.first = found.back().first.first;
            found.pop_back();
            next = measure(profile, bins);
        }
        if (next) {
            found.emplace_back(bins, *next);
        }
    }
    std::vector<Outline> outlines(found.size());
    std::ranges::transform(found, outlines.begin(), [](const auto& both) { return both.second; });
    return outlines;
}

} // namespace gr::rrmimo::emitters
