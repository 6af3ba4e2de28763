#include "listening/emitters/beam.h"

namespace gr::rrmimo::emitters
{
namespace
{

/// A signal counts as from the wanted direction up to this mismatch: a third of a beamwidth off.
constexpr double aim_tolerance = 0.3;
/// Signals whose centres are this close, as a share of the channel's width, are at one frequency.
constexpr double same_frequency = 0.05;

} // namespace

Beam::Beam(const Geometry& geometry, const std::vector<int>& used, angles::Angles wanted,
           double bandwidth)
    : geometry_(geometry), used_(used), bearings_(geometry, used), wanted_(wanted),
      bandwidth_(bandwidth), signature_(response(wanted))
{
}

Vector Beam::response(angles::Angles direction) const
{
    Eigen::VectorXcf all(geometry_.antennas());
    geometry_.steering(or_zero(direction.aoa_deg),
                       {all.data(), static_cast<std::size_t>(all.size())},
                       or_zero(direction.elevation_deg));
    return all(used_).cast<cf64>();
}

std::optional<Index> Beam::by_direction(const Separation& found) const
{
    const auto or_else = [](double given, double own) { return std::isnan(given) ? own : given; };
    std::optional<Index> chosen;
    double least = aim_tolerance;
    for (Index k = 0; k < found.weights.cols(); ++k) {
        const Bearing& bearing = found.signatures[k].bearing;
        const angles::Angles own{bearing.aoa.value, bearing.elevation.value};
        const double off =
            mismatch(response(own), response({or_else(wanted_.aoa_deg, own.aoa_deg),
                                              or_else(wanted_.elevation_deg, own.elevation_deg)}));
        if (off < least) {
            least = off;
            chosen = k;
        }
    }
    // A signal that has moved on from there is followed.
    for (Index k = 0; !chosen && locked_ && k < found.weights.cols(); ++k) {
        if (mismatch(signature_, found.signatures[k].values) < same_direction) {
            chosen = k;
        }
    }
    return chosen;
}

std::optional<Index> Beam::by_frequency(const Separation& found, const Reals& powers,
                                        const Matrix& lagged) const
{
    const Reals offsets = algebra::inner(found.weights, algebra::product(lagged, found.weights))
                              .diagonal()
                              .array()
                              .arg()
                              .abs() /
                          two_pi;
    const Reals eligible =
        (offsets < offsets.minCoeff() + same_frequency * bandwidth_).select(powers, 0.0);
    // Of equals, the one that it has is kept.
    constexpr double loyalty = 2;
    Reals merits = eligible;
    for (Index k = 0; k < merits.size(); ++k) {
        if (locked_ && mismatch(signature_, found.signatures[k].values) < same_direction) {
            merits[k] *= loyalty;
        }
    }
    Index chosen = 0;
    return merits.maxCoeff(&chosen) > 0 ? std::optional(chosen) : std::nullopt;
}

Vector Beam::steer(const Matrix& covariance, const Matrix& lagged, const Reals& noise_std,
                   double snapshots)
{
    const Subspace signals = signal_subspace(covariance, noise_std, snapshots);
    const Separation found = signals.rank() > 0 ? separate(signals, bearings_) : Separation{};
    const Index count = std::ssize(found.signatures);
    Reals powers(count);
    for (Index k = 0; k < count; ++k) {
        const Vector weights = found.weights.col(k);
        powers[k] = std::max(0.0, weights.dot(covariance * weights).real() -
                                      signals.noise * signals.restored(weights).squaredNorm());
    }
    std::optional<Index> chosen;
    if (count > 0) {
        const bool aimed = !std::isnan(wanted_.aoa_deg) || !std::isnan(wanted_.elevation_deg);
        chosen = aimed ? by_direction(found) : by_frequency(found, powers, lagged);
    }

    reception_ = {};
    if (chosen) {
        const Signature& heard = found.signatures[*chosen];
        const cf64 turn = locked_ ? signature_.dot(heard.values) : heard.values[0];
        signature_ = heard.values * std::polar(1.0, -std::arg(turn));
        locked_ = true;
        reception_ = {true, heard.bearing.aoa.value, heard.bearing.elevation.value};
    }
    // The least variance of the others and the noise (MVDR). The covariance is built from them, as
    // the measured one would cancel the signal where it is correlated with another.
    Matrix others = noise_std.square().cast<cf64>().matrix().asDiagonal();
    for (Index k = 0; k < count; ++k) {
        if (k != chosen) {
            others += powers[k] / signals.noise * algebra::outer(found.signatures[k].values);
            ++reception_.nulled;
        }
    }
    const Vector weights = algebra::invert(others).matrix * signature_;
    const double gain = signature_.dot(weights).real();
    if (chosen) {
        reception_.snr_db = 10 * std::log10(powers[*chosen] / signals.noise * gain);
    }
    return weights / gain;
}

} // namespace gr::rrmimo::emitters
