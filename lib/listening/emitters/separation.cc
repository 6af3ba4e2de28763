#include "listening/emitters/separation.h"
#include "core/algebra/orthonormal.h"

#include <algorithm>

namespace gr::rrmimo::emitters
{
namespace
{

/// A signature with more of its energy on one antenna (by 13 dB) did not come through the air.
constexpr double max_share_of_one = 0.95;

/// Roughly one signal's signature.
struct Guess {
    Vector values;
    double error;
    std::optional<Bearing> bearing; ///< if that plane wave fits
};

/// The least-squares weights for whitened signatures.
Matrix nulling_weights(const Matrix& whitened, const Subspace& signals)
{
    Matrix gram = algebra::gram(whitened);
    gram.diagonal() *= 1 + 1e-12;
    return signals.whitened(algebra::product(whitened, algebra::invert(gram).matrix));
}

/// The part of each column that lies in the subspace, whitened.
Matrix projected(const Matrix& signatures, const Subspace& signals)
{
    return algebra::product(signals.basis,
                            algebra::inner(signals.basis, signals.whitened(signatures)));
}

Matrix side_by_side(const std::vector<Guess>& guesses)
{
    Matrix columns(guesses[0].values.size(), std::ssize(guesses));
    for (Index k = 0; k < columns.cols(); ++k) {
        columns.col(k) = guesses[k].values;
    }
    return columns;
}

/// The neighbours that lie in the subspace and differ from each other; the closest first.
std::vector<Guess> continuing(const Subspace& signals, std::vector<const Signature*> neighbours)
{
    std::ranges::stable_sort(neighbours, {},
                             [&](const Signature* one) { return signals.outside(one->values); });
    algebra::Orthonormal<cf64> found(signals.antennas(), signals.rank());
    std::vector<Guess> guesses;
    for (const Signature* one : neighbours) {
        const Vector unit = signals.whitened(one->values).normalized();
        const double outside = signals.outside(one->values);
        const double limit = same_direction + error_limit(signals.error(one->values),
                                                          signals.antennas() - signals.rank());
        const double novel = 1 - (found.columns().adjoint() * unit).squaredNorm();
        if (outside < limit && novel > same_direction && found.add(unit)) {
            guesses.push_back({one->values, one->error + outside, std::nullopt});
        }
    }
    return guesses;
}

std::vector<Guess> guess(const Subspace& signals, const Bearings& bearings,
                         const std::vector<const Signature*>& neighbours)
{
    std::vector<Bearing> waves = bearings.within(signals, Matrix(signals.antennas(), 0));
    std::vector<Guess> guesses;
    if (!std::ranges::all_of(waves, &Bearing::fits)) {
        guesses = continuing(signals, neighbours);
    }
    if (!guesses.empty()) {
        waves = bearings.within(signals, side_by_side(guesses));
    }
    for (const Bearing& wave : waves) {
        guesses.push_back({wave.response, wave.misfit + wave.error,
                           wave.fits ? std::optional(wave) : std::nullopt});
    }
    return guesses;
}

/// Independent signals are orthogonal once the subspace is scaled to equal powers. That corrects
/// the doubtful guesses by the sure ones, so that nulls are deep whatever the calibration.
/// Returns the whitened signatures, and sorts `guesses` to match.
Matrix decorrelate(std::vector<Guess>& guesses, const Subspace& signals)
{
    const auto scaled = [&](const Guess& one) -> Vector {
        return algebra::inner(signals.basis, signals.whitened(one.values).normalized()).array() /
               signals.snrs.sqrt();
    };
    std::ranges::stable_sort(
        guesses, {}, [&](const Guess& one) { return one.error / scaled(one).squaredNorm(); });
    algebra::Orthonormal<cf64> rotation(signals.rank(), signals.rank());
    for (Guess& one : guesses) {
        bool added = rotation.add(scaled(one));
        for (Index axis = 0; !added; ++axis) {
            one.bearing.reset();
            added = rotation.add(Vector::Unit(signals.rank(), axis));
        }
    }
    return algebra::product(signals.basis,
                            signals.snrs.sqrt().matrix().asDiagonal() * rotation.columns());
}

} // namespace

Separation separate(const Subspace& signals, const Bearings& bearings,
                    const std::vector<const Signature*>& neighbours)
{
    std::vector<Guess> guesses(1);
    Matrix whitened = signals.basis;
    if (signals.rank() > 1) {
        guesses = guess(signals, bearings, neighbours);
        // Exact plane waves need no correction, and their signals may then be correlated, as two
        // carriers at one frequency are.
        const bool exact = std::ranges::all_of(
            guesses, [](const Guess& one) { return one.bearing && one.bearing->exact; });
        whitened =
            exact ? projected(side_by_side(guesses), signals) : decorrelate(guesses, signals);
    }
    const auto antennas = static_cast<double>(signals.antennas());
    for (auto column : whitened.colwise()) {
        column *= std::sqrt(antennas) / signals.restored(column).norm();
    }
    const Matrix weights = nulling_weights(whitened, signals);

    Separation found{{}, Matrix(signals.antennas(), 0)};
    for (Index k = 0; k < signals.rank(); ++k) {
        if (whitened.col(k).normalized().cwiseAbs2().maxCoeff() > max_share_of_one) {
            continue;
        }
        const Vector values = signals.restored(whitened.col(k));
        const auto& wave = guesses[k].bearing;
        Bearing bearing = wave ? *wave : bearings.of(values, signals);
        const double error = signals.error(values) * (antennas - 1) + bearing.error;
        found.signatures.push_back({values, error, std::move(bearing)});
        found.weights.conservativeResize(Eigen::NoChange, found.weights.cols() + 1);
        found.weights.rightCols(1) = weights.col(k);
    }
    return found;
}

std::optional<Separation> explain(const Subspace& signals,
                                  const std::vector<const Signature*>& neighbours)
{
    // What may be left of a dimension: this share of the noise, and of its own power.
    constexpr double noise_share = 0.25, own_share = same_direction / 10;

    const Index count = std::ssize(neighbours), rest = signals.antennas() - count;
    if (count < signals.rank() || rest < 1) {
        return std::nullopt;
    }
    Separation found;
    Matrix whitened(signals.antennas(), count);
    algebra::Orthonormal<cf64> span(signals.antennas(), count);
    for (Index k = 0; k < count; ++k) {
        found.signatures.push_back(*neighbours[k]);
        whitened.col(k) = signals.whitened(neighbours[k]->values);
        if (!span.add(whitened.col(k))) {
            return std::nullopt;
        }
    }
    for (Index k = 0; k < signals.rank(); ++k) {
        const double snr = signals.snrs[k], error = (1 + snr) / (snr * snr * signals.snapshots);
        const double left = 1 - (span.columns().adjoint() * signals.basis.col(k)).squaredNorm();
        if (left >
            own_share + std::min(same_direction, noise_share / snr) + error_limit(error, rest)) {
            return std::nullopt;
        }
    }
    found.weights = nulling_weights(whitened, signals);
    return found;
}

Matrix wave_weights(const Subspace& signals, const std::vector<Bearing>& waves)
{
    Matrix responses(signals.antennas(), std::ssize(waves));
    for (Index k = 0; k < responses.cols(); ++k) {
        responses.col(k) = waves[k].response;
    }
    return nulling_weights(projected(responses, signals), signals);
}

} // namespace gr::rrmimo::emitters
