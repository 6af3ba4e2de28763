#include "listening/emitters/profile.h"
#include "core/statistics.h"

#include <algorithm>

namespace gr::rrmimo::emitters
{
namespace
{

/// Nulls that cost more than this (6 dB) are on a signal so close that the two may have been mixed.
constexpr double max_null_loss = 4;

} // namespace

Profile::Profile(const Band& band, const std::vector<Patch>& patches, const Source& source)
    : band_(band), patches_(patches), source_(source), powers_(Reals::Zero(band.bins())),
      noise_(Reals::Constant(band.bins(), unknown)), clear_(Reals::Zero(band.bins()))
{
    for (const Piece& piece : source) {
        powers_.segment(piece.bins.first, piece.bins.size()) = piece.powers;
        const double loss = piece.beam_noise / piece.noise * static_cast<double>(band.antennas());
        noise_.segment(piece.bins.first, piece.bins.size()) =
            loss < max_null_loss ? piece.beam_noise : HUGE_VAL;
    }
    // The weaker side fills the bins at DC, so a signal on one side does not spread into them.
    const Index centre = band.bins() / 2;
    const Level below = at(centre - 2), above = at(centre + 2);
    const Level& weaker = below.power < above.power ? below : above;
    powers_.segment(centre - 1, 3) = weaker.power;
    noise_.segment(centre - 1, 3) = weaker.noise;
    for (const Piece& piece : source) {
        mark(piece);
    }
}

// Ever wider means, each over the bins that the narrower ones have left.
void Profile::mark(const Piece& piece)
{
    constexpr double sigmas = 4.5; // a false-alarm rate of 3e-6

    const Index size = piece.bins.size();
    auto clear = clear_.segment(piece.bins.first, size);
    const auto powers = powers_.segment(piece.bins.first, size);
    Reals sums = Reals::Zero(size + 1), counts = sums;
    for (Index reach = 0; reach < 3 * size; reach = 3 * reach + 1) {
        for (Index n = 0; n < size; ++n) {
            sums[n + 1] = sums[n] + (clear[n] > 0 ? 0 : powers[n]);
            counts[n + 1] = counts[n] + (clear[n] > 0 ? 0 : 1);
        }
        for (Index n = 0; n < size; ++n) {
            if (clear[n] > 0) {
                continue;
            }
            const Index first = std::max<Index>(0, n - reach), end = std::min(size, n + reach + 1);
            const double count = counts[end] - counts[first];
            const double mean = (sums[end] - sums[first]) / count;
            const double snapshots =
                band_.bin_snapshots() * std::max(1.0, count / Spectrometer::bins_per_snapshot);
            if (mean > piece.beam_noise * (power_limit(snapshots, sigmas) - 1)) {
                clear[n] = mean;
            }
        }
    }
}

Profile::Level Profile::at(Index bin)
{
    if (std::isnan(noise_[bin])) {
        measure(bin / Band::cell_bins);
    }
    return {powers_[bin], noise_[bin]};
}

// A beam towards the nearest piece, with nulls on whatever else the cell holds.
void Profile::measure(Index cell)
{
    const Span cells{cell, cell + 1}, bins = Band::bins_of(cells);
    const Piece& nearest = *std::ranges::min_element(
        source_, {}, [&](const Piece& piece) { return piece.bins.gap_to(bins); });
    const auto patch = std::ranges::find_if(
        patches_, [&](const Patch& one) { return one.cells.gap_to(cells) < 0; });

    const Reals noise_std = band_.noise_std(static_cast<double>(cell));
    const Vector wanted = nearest.signature.values.array() / noise_std;
    const auto covariance = band_.cell(cell);
    Level level{0, HUGE_VAL};
    if (patch == patches_.end()) {
        const Vector beam = wanted.normalized().array() / noise_std;
        const double along = beam.dot(covariance * beam).real();
        const double all = (covariance.diagonal().real().array() / noise_std.square()).sum();
        const double noise = (all - along) / static_cast<double>(band_.antennas() - 1);
        level = {(along - noise) / wanted.squaredNorm(), noise / wanted.squaredNorm()};
    } else if (const Subspace& others = patch->signals;
               others.outside(nearest.signature.values) > 1 / max_null_loss) {
        const Vector whitened = others.whitened(nearest.signature.values);
        const Vector novel = whitened - others.basis * (others.basis.adjoint() * whitened);
        const Vector beam = others.whitened(novel) / novel.squaredNorm();
        const double noise = others.noise / novel.squaredNorm();
        level = {beam.dot(covariance * beam).real() - noise, noise};
    }
    for (Index bin = bins.first; bin < bins.end; ++bin) {
        if (std::isnan(noise_[bin])) {
            powers_[bin] = level.power;
            noise_[bin] = level.noise;
        }
    }
}

} // namespace gr::rrmimo::emitters
