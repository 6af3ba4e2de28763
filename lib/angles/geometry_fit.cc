#include "angles/geometry_fit.h"
#include "core/statistics.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// Calibration leaves a few degrees on every antenna, which does no harm: up to 7 degrees RMS,
/// and 20 on any one.
constexpr double harmless_share = 0.015;
constexpr double harmless_stray = 20 * rad_per_deg;
/// Gains that differ by 2 dB RMS, and weak echoes, stay below this. Fading gives 0.2.
constexpr double max_uneven_share = 0.08;

/// The share of the power that is spread evenly over all directions, as errors of the antennas
/// spread it: the level that three quarters of the spectrum reach.
double scattered_share(const Sample& sample, const Spectrum& spectrum)
{
    const Aperture& aperture = sample.aperture;
    // An average over all that two antennas resolve would make any spectrum even.
    const double cells = std::min(aperture.size() - 1.0, std::max(2.0, aperture.size() / 10.0));
    Reals levels = aperture.smooth(spectrum.powers, cells);
    const auto quartile = levels.begin() + levels.size() / 4;
    std::nth_element(levels.begin(), quartile, levels.end());
    return std::min(1.0, (spectrum.floor + *quartile * levels.size()) /
                             (spectrum.floor + spectrum.powers.sum()));
}

/// The share of the strongest component that errors of phase alone take from a single ray, or
/// zero if there is no sign of them. Echoes and noise disturb amplitude as much as phase;
/// swapped cables and wrong oscillator phases disturb the phase only.
double phase_error_share(const Sample& sample, double peak)
{
    const auto antennas = static_cast<double>(sample.z.rows());
    if (antennas < 4) {
        return 0;
    }
    const RayMatch match = match_ray(sample, peak);
    if (match.uneven) {
        return 0;
    }
    const double in_phase = match.phase / (antennas - 2);
    const double in_amplitude = match.amplitude / (antennas - 1);
    // The rest of the snapshots tells how much of either is chance.
    const Reals& values = sample.components.values;
    const double rest = sample.count > 1 ? values.tail(values.size() - 1).sum() /
                                               ((antennas - 1) * (sample.count - 1))
                                         : 1.0;
    const double chance = std::max(1.0, rest) / (2 * values[0]);
    const double half = (antennas - 2) / 2;
    const bool clear = in_phase > chance * power_limit(half, 3.7) &&
                       in_phase > in_amplitude * std::max(2.0, std::exp(3.3 / std::sqrt(half)));
    const double usual_phase = std::sqrt(antennas * std::max(chance, in_amplitude));
    const bool stray = match.worst_phase > std::max(harmless_stray, 5.5 * usual_phase);
    return stray || (clear && match.phase > harmless_share) ? match.phase : 0.0;
}

/// Whether the snapshots lie in far fewer dimensions than their spectrum would fill.
bool rank_is_too_low(const Sample& sample, const Spectrum& spectrum)
{
    // Both are the squared Frobenius norm of the covariance, the first without bias.
    const double energy = sample.z.squaredNorm();
    const double found =
        (sample.components.values.square().sum() - energy * energy / sample.count) /
        (sample.count * sample.count - 1);
    Matrix covariance = sample.aperture.covariance(spectrum.powers);
    covariance.diagonal().array() += 1 + spectrum.floor * sample.aperture.weights().square();
    const double scale = energy / sample.count / covariance.trace().real();
    return found > 1.5 * scale * scale * covariance.squaredNorm();
}

} // namespace

RayMatch match_ray(const Sample& sample, double angle)
{
    const Reals& weights = sample.aperture.weights();
    const Vector strongest = sample.components.vectors.col(0);
    const Vector aligned = sample.aperture.response(angle).conjugate().cwiseProduct(strongest);
    const double ray = std::norm(aligned.sum()) / weights.square().sum();
    const double even =
        std::pow((weights * strongest.array().abs()).sum(), 2) / weights.square().sum();
    const double by_noise = 0.7 * weights.size() / sample.components.values[0];
    return {ray, std::max(0.0, even - ray), std::max(0.0, 1 - even),
            (aligned * std::conj(aligned.sum())).array().arg().abs().maxCoeff(),
            1 - even > max_uneven_share + by_noise};
}

double coherence(const Sample& sample)
{
    const auto antennas = static_cast<double>(sample.z.rows());
    const double channel = sample.z.squaredNorm() - antennas * sample.count;
    const double strongest = sample.components.values[0] - (antennas + sample.count - 1);
    return channel > 0 ? std::clamp(strongest / channel, 0.0, 1.0) : 1.0;
}

void judge_geometry(const Sample& sample, const Spectrum& spectrum, double peak,
                    Directions& findings)
{
    const double coherent = coherence(sample);
    // The spectrum of a very small array is too coarse to show that one ray explains it all.
    const auto antennas = static_cast<double>(sample.z.rows());
    const double beside_ray = 1 - coherent * match_ray(sample, peak).ray;
    const double scattered =
        std::min(scattered_share(sample, spectrum), 2 * beside_ray * antennas / (antennas - 1));
    const double phase_errors = coherent > 0.6 ? phase_error_share(sample, peak) : 0.0;
    findings.fit_quality = 1 - std::max(scattered, phase_errors);
    if (phase_errors > 0) {
        findings.warnings.push_back(Warning{
            "phase_mismatch",
            "the antennas' phases do not fit the stated geometry, so the angle may be wrong: "
            "check the cable order and the phase calibration"});
    } else if (scattered > (sample.count == 1 ? 0.4 : 0.85) ||
               (sample.count > 1 && scattered > 0.2 && rank_is_too_low(sample, spectrum))) {
        findings.warnings.push_back(Warning{
            "geometry_mismatch",
            "the data does not fit the stated geometry, so the angle may be wrong: the array is "
            "not calibrated, the source is in its near field, or echoes come from all around"});
    }
}

} // namespace gr::rrmimo::angles
