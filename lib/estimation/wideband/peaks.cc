#include "estimation/wideband/peaks.h"
#include "core/statistics.h"

#include <algorithm>

namespace gr::rrmimo::wideband
{
namespace
{

/// A tap further than this many cells from a delay takes under 2% of the noise there.
constexpr double reach_cells = 2.5;
/// The scan is too coarse to see what is left where the taps take all but this of the noise.
constexpr float least_precision = 1e-4F;
/// A peak's score must exceed this by the logarithm of the number of cells searched. Noise then
/// gives a tap in about one search of 50.
constexpr double far_threshold = 4;
/// Echoes come in groups, so beside a tap this score suffices. The prior odds fall with the square
/// of the distance. Empirical: the wideband table.
constexpr double near_threshold = 3.5;
/// The least power of a new tap in a beam, in units of the noise.
constexpr double least_new_power = 0.05;
/// One level in 30000 is this far from the noise's by chance.
constexpr double level_sigmas = 4;

double distance(const Reals& delays, double delay)
{
    return delays.size() > 0 ? (delays - delay).abs().minCoeff() : HUGE_VAL;
}

} // namespace

Index first_bin(const DelayScan& scan, const Profile& profile, double count)
{
    // A strong arrival has a tenth of the strongest's power, which no sidelobe of an even band has.
    // A twelfth of the range before it is left for weak ones.
    constexpr double strong = 0.1;
    constexpr Index margin_division = 12;
    const double middle = quantile(profile.cast<double>(), 0.5);
    const Index peak = scan.peak(profile);
    const double least = std::max(middle + strong * (profile[scan.wrap(peak)] - middle),
                                  middle * power_limit(count, level_sigmas));
    Index first = peak - scan.range() / 4;
    while (first < peak && profile[scan.wrap(first)] < least) {
        ++first;
    }
    return first - scan.range() / margin_division;
}

Excess::Excess(const Band& band, DelayScan& scan, Index first_bin, const Taps& taps)
    : scan_(scan), first_(first_bin), snapshots_(taps.residual.snapshots), pilots_(band.size()),
      precisions_(Eigen::ArrayXXf::Ones(scan.range(), taps.residual.channels)),
      ratios_(scan.range(), taps.residual.channels)
{
    std::vector<Index> near;
    std::vector<double> near_delays;
    for (Index bin = 0; bin < scan.range(); ++bin) {
        // A range that wraps has its end beside its start.
        const double period = scan.range() * scan.step();
        if (std::min({distance(taps.delays, delay(bin)), distance(taps.delays, delay(bin) - period),
                      distance(taps.delays, delay(bin) + period)}) < reach_cells) {
            near.push_back(bin);
            near_delays.push_back(delay(bin));
        }
    }
    const Index count = std::ssize(near);
    const Singles tap_responses = band.responses(taps.delays).cast<cf32>();
    Singles overlaps(taps.size(), count);
    algebra::multiply_adjoint(tap_responses,
                              band.responses(Reals::Map(near_delays.data(), count)).cast<cf32>(),
                              overlaps.data());
    const Matrix across = overlaps.transpose().cast<cf64>();

    for (Index beam = 0; beam < ratios_.cols(); ++beam) {
        if (count > 0 && taps.posterior.roots[beam].rows() > 0) {
            const Matrix taken = algebra::product(across, taps.posterior.roots[beam].transpose());
            precisions_.col(beam)(near) =
                (1 - taken.rowwise().squaredNorm().array()).cast<float>().max(0) + least_precision;
        }
        const Profile power = scan.power(taps.residual.channel(beam)) / taps.floors.levels[beam];
        const Index start = scan.wrap(first_);
        const Index head = std::min(scan.range(), scan.size() - start);
        ratios_.col(beam) << power.segment(start, head), power.head(scan.range() - head);
    }
    ratios_ /= precisions_;
}

double Excess::cells() const
{
    return std::clamp<double>(scan_.range() * scan_.step(), 1, pilots_);
}

void Excess::lower_floors(Floors& floors, double noise_var, const Reals& least)
{
    constexpr double least_cells = 6, most_stretches = 16, untouched = 0.8;
    const auto stretches = static_cast<Index>(std::min(cells() / least_cells, most_stretches));
    Reals emptiest = Reals::Ones(ratios_.cols());
    for (Index k = 0; k < stretches; ++k) {
        const Index length = ratios_.rows() / stretches;
        // Where taps take much of the noise, neighbouring bins repeat each other and count less.
        const auto weights = precisions_.middleRows(k * length, length);
        const Reals means = ((ratios_.middleRows(k * length, length) * weights).colwise().sum() /
                             weights.colwise().sum())
                                .cast<double>();
        if (means.mean() < emptiest.mean() && weights.mean() > untouched) {
            emptiest = means;
        }
    }
    // Too high a noise drops channel, which costs far more than too low a one lets noise pass.
    // So without a given one, a stretch counts as empty by chance in about one fit of 100.
    const double sigmas = noise_var >= 0 ? level_sigmas : 2 + std::log1p(stretches) / 2;
    const double count = cells() / std::max<Index>(stretches, 1) * snapshots_;
    if (emptiest.mean() >= power_limit(count * emptiest.size(), -sigmas)) {
        return;
    }
    const Reals counts = Reals::Constant(emptiest.size(), count);
    const Floors empty = measure_floors(emptiest * floors.levels * count, counts, noise_var);
    floors.flat = floors.flat || empty.flat;
    floors.common = std::min(floors.common, std::fmax(empty.common, noise_var));
    const Reals lowered = floors.levels.min(empty.measured).max(floors.common).max(least);
    ratios_.rowwise() *= (floors.levels / lowered).cast<float>().transpose();
    floors.levels = lowered;
}

Reals Excess::scores() const
{
    const auto log_ratio = [&](const Profile& sums, Index width) {
        const Reals mean = (sums.cast<double>() / width).max(1);
        const double runs = static_cast<double>(ratios_.cols()) / width;
        return Reals(snapshots_ * width * (mean - 1 - mean.log()) - std::log(runs));
    };
    Reals best = log_ratio(ratios_.rowwise().sum(), ratios_.cols());
    Eigen::ArrayXXf sums = ratios_;
    for (Index width = 1; width < ratios_.cols(); width *= 2) {
        Profile highest = sums.col(0);
        for (Index beam = 0; beam + width <= sums.cols(); ++beam) {
            highest = highest.max(sums.col(beam));
            if (beam + 2 * width <= sums.cols()) {
                sums.col(beam) += sums.col(beam + width);
            }
        }
        best = best.max(log_ratio(highest, width));
    }
    return best;
}

std::vector<Peak> Excess::peaks(const Reals& delays) const
{
    const Reals score = scores();
    const Index last = score.size() - 1;
    std::vector<Index> tops;
    for (Index bin = 0; bin <= last; ++bin) {
        if (score[bin] > near_threshold && score[bin] >= score[std::max<Index>(bin - 1, 0)] &&
            score[bin] >= score[std::min(bin + 1, last)] &&
            score[bin] > std::min(far_threshold + std::log(cells()),
                                  near_threshold + 2 * std::log1p(distance(delays, delay(bin))))) {
            tops.push_back(bin);
        }
    }
    std::ranges::stable_sort(tops, std::greater{}, [&](Index bin) { return score[bin]; });
    std::vector<Peak> kept;
    for (const Index bin : tops) {
        // An even band's sidelobes stay under 0.1 / cells^2. The margins allow for those of
        // several paths adding up; a true peak that they hide is found in the next round.
        const auto hides = [&](const Peak& stronger) {
            const Index apart = std::abs(bin - stronger.bin);
            const double cells_apart = std::min(apart, scan_.range() - apart) * scan_.step();
            return score[bin] <= stronger.score * std::max(2 / (cells_apart * cells_apart),
                                                           4.0 * scan_.sidelobes()[apart]);
        };
        if (std::ssize(kept) <= max_taps && std::ranges::none_of(kept, hides)) {
            kept.push_back({bin, score[bin]});
        }
    }
    return kept;
}

Reals Excess::powers(Index bin, const Neighbours& neighbours) const
{
    const Reals ratios = ratios_.row(bin).cast<double>();
    Reals smooth = ratios;
    for (Index beam = 0; beam < ratios.size(); ++beam) {
        // The geometric mean keeps a ray in one beam from spreading to the next.
        if (!neighbours[beam].empty()) {
            const double around = ratios(neighbours[beam]).mean();
            smooth[beam] = (ratios[beam] + std::min(around, 4 * ratios[beam] + 4)) / 2;
        }
    }
    return (smooth - 1).max(least_new_power) / precisions_.row(bin).transpose().cast<double>();
}

} // namespace gr::rrmimo::wideband
