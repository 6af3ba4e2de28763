#include "listening/emitters/sources.h"

#include <Eigen/Eigenvalues>

#include <algorithm>

namespace gr::rrmimo::emitters
{
namespace
{

/// Pieces up to this many bins apart are neighbours. A patch may end a cell or two early.
constexpr Index near_bins = 2 * Band::cell_bins;

/// The covariances of up to 32 bins, evenly spread over the patch.
std::vector<Matrix> sample_bins(const Band& band, Span cells)
{
    constexpr Index most = 32;
    const Span bins = Band::bins_of(cells);
    std::vector<Matrix> found;
    for (Index bin = bins.first; bin < bins.end; bin += (bins.size() + most - 1) / most) {
        if (!band.at_dc(bin)) {
            found.push_back(band.bin(bin));
        }
    }
    return found;
}

Matrix seen_by(const Matrix& weights, const Matrix& covariance)
{
    return algebra::inner(weights, algebra::product(covariance, weights));
}

/// The highest squared coherence, bin by bin, of two plane waves within `ratio` of each other.
double wave_coherence(const std::vector<Matrix>& bins, const Matrix& weights,
                      const Subspace& signals, double ratio)
{
    const Matrix noise = signals.noise * algebra::gram(signals.restored(weights));
    Eigen::ArrayXXd shared = Eigen::ArrayXXd::Zero(signals.rank(), signals.rank()), own = shared;
    for (const Matrix& bin : bins) {
        const Matrix waves = seen_by(weights, bin) - noise;
        shared += waves.array().abs();
        own.colwise() += waves.diagonal().real().array();
    }
    shared.matrix().diagonal().setZero();
    const Eigen::ArrayXXd other = own.transpose();
    return (own.min(other) > ratio * own.max(other))
        .select(shared.square() / (own * other), 0.0)
        .maxCoeff();
}

/// A late echo, or filters that differ, turn a signature with frequency, and so add a dimension to
/// a patch. Single bins lack it, as they do that of two emitters side by side. But only an echo is
/// coherent with another wave in each bin.
bool holds_echo(const std::vector<Matrix>& bins, const Subspace& signals,
                const std::vector<Bearing>& waves)
{
    // A bin is a quarter of a cell, so it keeps about a sixteenth of that dimension's power.
    constexpr double max_kept = 0.25, min_coherence = 0.5;
    // Where one bin holds all the power, or that dimension is faint, only this coherence tells. It
    // counts only within 20 dB: an error of calibration lets a weaker copy of one wave into
    // another's beam.
    constexpr double full_coherence = 0.98, min_echo = 0.01;

    const Matrix beams = signals.whitened(signals.basis);
    const auto weakest = [&](const Matrix& inside) {
        const Eigen::SelfAdjointEigenSolver<Matrix> solver(inside, Eigen::EigenvaluesOnly);
        return solver.eigenvalues()[0] - signals.noise;
    };
    Matrix pooled = Matrix::Zero(signals.rank(), signals.rank());
    double kept = 0;
    for (const Matrix& bin : bins) {
        const Matrix inside = seen_by(beams, bin);
        kept += weakest(inside);
        pooled += inside / bins.size();
    }
    const bool turns = kept / static_cast<double>(bins.size()) < max_kept * weakest(pooled);
    return wave_coherence(bins, wave_weights(signals, waves), signals, turns ? 0 : min_echo) >
           (turns ? min_coherence : full_coherence);
}

/// An emitter that moves, or is scattered, looks like two waves side by side.
bool holds_twins(const std::vector<Bearing>& waves)
{
    for (std::size_t k = 1; k < waves.size(); ++k) {
        for (std::size_t other = 0; other < k; ++other) {
            if (mismatch(waves[k].response, waves[other].response) < 2 * same_direction) {
                return true;
            }
        }
    }
    return false;
}

/// The patch's subspace with one dimension for each emitter.
Subspace independent(const Band& band, const Patch& patch, const Bearings& bearings)
{
    Subspace signals = patch.signals;
    std::vector<Matrix> bins;
    for (; signals.rank() > 1; signals.shrink()) {
        if (bins.empty()) {
            bins = sample_bins(band, patch.cells);
        }
        const std::vector<Bearing> waves = bearings.within(signals, Matrix(signals.antennas(), 0));
        if (!holds_twins(waves) && !holds_echo(bins, signals, waves)) {
            break;
        }
    }
    return signals;
}

/// Under 1 if the two may come from one direction.
double distance(const Signature& one, const Signature& other, bool touching)
{
    // The tolerance is for signatures that turn with frequency. Two clean plane waves with a gap
    // between them need far less.
    const bool clean = !touching && one.bearing.exact && other.bearing.exact;
    const double tolerance = clean ? same_direction / 10 : same_direction;
    const Index dimensions = one.values.size() - 1;
    const double errors = (one.error + other.error) / static_cast<double>(dimensions);
    const double signatures =
        mismatch(one.values, other.values) / (tolerance + error_limit(errors, dimensions));
    const double waves = mismatch(one.bearing.response, other.bearing.response) /
                         (tolerance + error_limit(one.bearing.error + other.bearing.error, 1));
    return std::min(signatures, waves);
}

/// The source with the nearest piece from this direction, if there is one.
Source* home_of(const Signature& signature, Span bins, std::vector<Source>& sources)
{
    Source* home = nullptr;
    std::pair<Index, double> nearest;
    for (Source& source : sources) {
        if (source.back().bins.first == bins.first) {
            continue; // this patch has told the two apart
        }
        for (const Piece& other : source) {
            const Index gap = std::max(near_bins, bins.gap_to(other.bins));
            const std::pair apart(gap, distance(signature, other.signature, gap == near_bins));
            if (apart.second < 1 && (!home || apart < nearest)) {
                home = &source;
                nearest = apart;
            }
        }
    }
    return home;
}

/// The best signature of each source that has a piece next to `bins`.
std::vector<const Signature*> beside(Span bins, const std::vector<Source>& sources)
{
    std::vector<const Signature*> found;
    for (const Source& source : sources) {
        const auto piece = std::ranges::find_if(
            source, [&](const Piece& one) { return bins.gap_to(one.bins) <= near_bins; });
        if (piece != source.end()) {
            found.push_back(&piece->signature);
        }
    }
    return found;
}

} // namespace

std::vector<Source> find_sources(const Band& band, const std::vector<Patch>& patches,
                                 const Bearings& bearings)
{
    constexpr double sure = same_direction / 30; // an error of a fiftieth of a beamwidth

    std::vector<Source> sources;
    for (const Patch& patch : patches) {
        const Span bins = Band::bins_of(patch.cells);
        const std::vector<const Signature*> neighbours = beside(bins, sources);
        const Subspace signals = independent(band, patch, bearings);
        Separation found = separate(signals, bearings, neighbours);
        // Where several emitters fade out together, what is left of them mixes into one dimension.
        const auto doubtful = [&](const Signature& one) {
            return (!one.bearing.fits || one.bearing.error > sure) && !home_of(one, bins, sources);
        };
        std::optional<Separation> borrowed;
        if (std::ranges::any_of(found.signatures, doubtful)) {
            borrowed = explain(signals, neighbours);
        }
        const auto& [signatures, weights] = borrowed ? *borrowed : found;
        if (signatures.empty()) {
            continue;
        }
        const Eigen::ArrayXXd powers = band.beam_powers(weights, bins);
        for (Index k = 0; k < weights.cols(); ++k) {
            const double noise = signals.noise * signals.restored(weights.col(k)).squaredNorm();
            Source* home = home_of(signatures[k], bins, sources);
            (home ? *home : sources.emplace_back())
                .push_back({bins, signatures[k], powers.col(k) - noise, noise, signals.noise,
                            borrowed.has_value()});
        }
    }
    return sources;
}

} // namespace gr::rrmimo::emitters
