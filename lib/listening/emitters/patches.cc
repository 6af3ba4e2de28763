#include "listening/emitters/patches.h"
#include "core/statistics.h"

#include <Eigen/Eigenvalues>

#include <algorithm>

namespace gr::rrmimo::emitters
{
namespace
{

/// A signal that adds this much to the noise (-6 dB in its beam) ends a patch.
constexpr double newcomer_snr = 0.25;
/// A false-alarm rate of 3e-5 per cell. A false alarm only cuts a patch in two.
constexpr double newcomer_sigmas = 4;
/// A patch ends after this many cells without its signals.
constexpr double patience = 3;
/// In all patches together. It bounds the time; a hundred emitters take about a third of it.
constexpr Index max_signals = 1024;

/// Compares cells with a seed, in products of the order of antennas^2 * rank.
class Growth
{
public:
    /// It writes the noise of the cells that fit to `floor`.
    Growth(const Band& band, const Subspace& seed, Reals& floor)
        : band_(band), seed_(seed), floor_(floor), scale_(seed.noise_std.inverse()),
          beams_(seed.whitened(seed.basis)),
          scales_((scale_.matrix() * scale_.matrix().transpose()).cwiseAbs2())
    {
    }

    /// The last cell of the patch, going by `step` from its cell `from`.
    Index reach(Index from, Index step, const std::vector<bool>& taken)
    {
        // A cumulative sum of the evidence for the weakest signal, which ends at its maximum.
        const double present = std::min(1.0, seed_.snrs.minCoeff() / 2);
        noise_ = seed_.noise;
        Index last = from;
        double deficit = 0;
        for (Index c = from + step; c >= 0 && c < band_.cells() && !taken[c]; c += step) {
            const std::optional<double> snr = weakest_snr(c);
            if (!snr) {
                break;
            }
            deficit += 1 - std::clamp(*snr / present, 0.0, 2.0);
            if (deficit <= 0) {
                deficit = 0;
                last = c;
            } else if (deficit >= patience) {
                break;
            }
        }
        return last;
    }

private:
    /// The least signal-to-noise ratio within the subspace; nothing if there is a signal outside
    /// it.
    std::optional<double> weakest_snr(Index c)
    {
        const auto cell = band_.cell(c);
        const double snapshots = band_.snapshots(c);
        const auto rest = static_cast<double>(seed_.antennas() - seed_.rank());
        through_.resize(beams_.rows(), beams_.cols());
        algebra::multiply(cell, beams_, through_);
        inside_.noalias() = beams_.adjoint().lazyProduct(through_);

        // The trace and the squared norm of the whitened covariance, projected out of the subspace.
        const double trace =
            (cell.diagonal().real().array() * scale_.square()).sum() - inside_.trace().real();
        const double squares = cell.cwiseAbs2().cwiseProduct(scales_).sum() -
                               2 * (scale_.matrix().asDiagonal() * through_).squaredNorm() +
                               inside_.squaredNorm();
        // The seed's own error lets some of this cell's signals out.
        const Reals powers = inside_.diagonal().real();
        const double leak =
            dynamic_range * powers.sum() +
            2 * rest / seed_.snapshots * (powers * (1 + seed_.snrs) / seed_.snrs.square()).sum();
        const double allowed = newcomer_snr + leak / noise_, level = trace / rest;

        // A newcomer makes the rest uneven (John's test), or raises it if it has one dimension.
        const double freedom = (rest * rest - 1) / 2;
        const double by_chance =
            rest > 1 ? 2 * freedom * power_limit(freedom, newcomer_sigmas) / snapshots : 0;
        const double uneven = (squares - rest * level * level) / (noise_ * noise_);
        if (uneven > by_chance * std::pow(std::max(1.0, level / noise_), 2) + allowed * allowed ||
            level > noise_ * (power_limit(rest * snapshots, newcomer_sigmas) + allowed)) {
            return std::nullopt;
        }
        // The floor may slope. It is followed slowly, so that a skirt is not taken for it.
        constexpr double follow = 0.1;
        if (leak < noise_) {
            noise_ += follow * (level - noise_);
        }
        floor_[c] = leak < noise_ ? level : noise_;
        const double least =
            seed_.rank() == 1
                ? powers[0]
                : solver_.compute(inside_, Eigen::EigenvaluesOnly).eigenvalues().minCoeff();
        return least / noise_ - 1;
    }

    const Band& band_;
    const Subspace& seed_;
    Reals& floor_;
    Reals scale_;
    Matrix beams_;
    Eigen::MatrixXd scales_;
    double noise_ = 0;
    Matrix through_, inside_;
    Eigen::SelfAdjointEigenSolver<Matrix> solver_;
};

bool is_free(Span cells, const std::vector<bool>& taken)
{
    return std::none_of(taken.begin() + cells.first, taken.begin() + cells.end, std::identity{});
}

/// The free and coherent runs of `width` cells, the strongest first.
std::vector<Span> seeds(const Band& band, Index width, const std::vector<bool>& taken)
{
    std::vector<std::pair<double, Span>> found;
    for (Index first = 0; first + width <= band.cells(); first += (width + 1) / 2) {
        const Span cells{first, first + width};
        if (is_free(cells, taken) && band.coherent(cells)) {
            found.emplace_back(band.powers().segment(first, width).sum(), cells);
        }
    }
    std::ranges::stable_sort(found, std::greater{}, [](const auto& seed) { return seed.first; });
    std::vector<Span> spans(found.size());
    std::ranges::transform(found, spans.begin(), [](const auto& seed) { return seed.second; });
    return spans;
}

} // namespace

std::vector<Patch> find_patches(const Band& band)
{
    std::vector<Patch> patches;
    std::vector<bool> taken(band.cells());
    Reals floor = band.powers();
    // 16 cells reach the least SNR that counts, even from 50 frames.
    for (const Index width : {1, 4, 16}) {
        for (const Span start : seeds(band, width, taken)) {
            if (!is_free(start, taken)) {
                continue;
            }
            const Subspace seed = band.subspace(start, band.powers());
            if (seed.rank() == 0) {
                continue;
            }
            floor.segment(start.first, width) =
                band.powers().segment(start.first, width) *
                (seed.noise / band.powers().segment(start.first, width).mean());
            Growth growth(band, seed, floor);
            const Span cells{growth.reach(start.first, -1, taken),
                             growth.reach(start.end - 1, 1, taken) + 1};
            Patch patch{cells, cells.size() > width ? band.subspace(cells, floor) : seed};
            if (patch.signals.rank() < seed.rank()) {
                patch = {start, seed};
            }
            std::fill(taken.begin() + patch.cells.first, taken.begin() + patch.cells.end, true);
            patches.push_back(std::move(patch));
        }
    }
    std::ranges::stable_sort(patches, std::greater{}, [](const Patch& patch) {
        return patch.signals.snapshots * std::log1p(patch.signals.snrs.minCoeff());
    });
    Index signals = 0;
    std::erase_if(patches, [&](const Patch& patch) {
        signals += patch.signals.rank();
        return signals > max_signals;
    });
    return patches;
}

std::optional<double> crowded_cell(const Band& band, const std::vector<Patch>& patches)
{
    constexpr double far_above = 8;        // 9 dB; more than a floor slopes
    constexpr std::size_t least_cells = 3; // where two neighbours only touch, there are fewer

    Reals weakest = band.powers();
    for (const Patch& patch : patches) {
        const Subspace& signals = patch.signals;
        const bool full =
            signals.rank() + 1 == band.antennas() && signals.snrs[0] * dynamic_range < 1;
        weakest.segment(patch.cells.first, patch.cells.size()) = full ? signals.noise : 0;
    }
    std::vector<double> quiet;
    for (Index c = 0; c < band.cells(); ++c) {
        if (!band.coherent({c, c + 1})) {
            quiet.push_back(band.powers()[c]);
            weakest[c] = 0;
        }
    }
    if (quiet.empty()) {
        return std::nullopt;
    }
    // The upper quartile is in the pass band, unless the filter takes most of the band.
    const auto floor = quiet.begin() + std::ssize(quiet) * 3 / 4;
    std::ranges::nth_element(quiet, floor);
    std::vector<double> crowded;
    for (Index c = 0; c < band.cells(); ++c) {
        if (weakest[c] > far_above * *floor) {
            crowded.push_back(static_cast<double>(c) + 0.5);
        }
    }
    return crowded.size() < least_cells ? std::nullopt : std::optional(crowded[crowded.size() / 2]);
}

} // namespace gr::rrmimo::emitters
