// The empirical numbers here set the table "Geometry warnings" in docs/accuracy.md.
#include "angles/geometry_fit.h"
#include "angles/beam_scan.h"
#include "core/statistics.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// The share of the power that is spread evenly over all directions, as errors of the antennas
/// spread it. It is taken from the lower quartile of the smoothed spectrum.
double diffuse_share(const Sample& sample, const Spectrum& spectrum)
{
    // Empirical: the width of the smoothing. Two cells on any array would raise the measured
    // array's fit_quality from 0.5 to nearly 0.7.
    constexpr double min_cells = 2, antennas_per_cell = 10;
    const double cells = std::max(min_cells, sample.aperture.size() / antennas_per_cell);
    Reals levels = sample.aperture.smooth(spectrum.powers, cells);
    const auto quartile = levels.begin() + levels.size() / 4;
    std::nth_element(levels.begin(), quartile, levels.end());
    return std::min(1.0, (spectrum.floor + *quartile * levels.size()) /
                             (spectrum.floor + spectrum.powers.sum()));
}

/// The share of the strongest component that phase errors alone take from a single ray, or
/// zero if there is no sign of them. Echoes and noise disturb amplitude as much as phase;
/// swapped cables and wrong oscillator phases disturb the phase only.
double phase_error_share(const Sample& sample, const RayMatch& match, double curvature)
{
    // Calibration leaves a few degrees on every antenna, which does no harm: up to 7 degrees RMS
    // (0.015 rad^2), 20 on any one, and what moves the angle by under 2 degrees at broadside.
    constexpr double harmless_share = 0.015, harmless_outlier = 20 * rad_per_deg;
    constexpr double harmless_move = 2 * rad_per_deg;
    // An error on the last of 3 or 4 antennas in a line moves the angle by 1.7 or 1.2 times as much
    // as a phase slope of the size of the misfit would.
    constexpr double leverage = 1.5;
    // False-alarm rates: 1e-4 against the noise, about 0.3% for the log ratio of phase to amplitude
    // errors (an F test), and 4e-8 per antenna for an outlier.
    constexpr double noise_sigmas = 3.7, log_ratio = 3.9, outlier_sigmas = 5.5;
    // A misfit that exceeds half the power that varies between snapshots is no fading. It needs
    // only this ratio, so that unequal gains do not hide it on a small array. Empirical.
    constexpr double steady_ratio = 4, steady_share = 0.5, steady_snapshots = 8,
                     steady_coherence = 0.9;
    // So few snapshots of a fading channel may have nearly even amplitudes by chance. Empirical:
    // without this limit, up to 20% of single snapshots of a cluster draw a warning.
    constexpr double few_snapshots = 3, few_max_amplitude = 0.03;
    // A second source turns the strongest component by less than this times its relative power
    // squared.
    constexpr double mixing = 0.25;

    // The common phase and each angle take one phase, and the test needs one more.
    const Manifold* manifold = sample.aperture.upright();
    const double fitted = manifold && manifold->dimensions() > 1 ? 3 : 2, min_antennas = fitted + 1;
    const auto antennas = static_cast<double>(sample.z.rows());
    if (antennas < min_antennas || match.uneven ||
        (sample.count <= few_snapshots && match.amplitude > few_max_amplitude)) {
        return 0;
    }
    const double in_phase = match.phase / (antennas - fitted);
    const double in_amplitude = match.amplitude / (antennas - 1);
    // The other eigenvalues tell how much of either is due to noise and fading.
    const Reals& values = sample.components.values;
    const double rest = sample.count > 1 ? values.tail(values.size() - 1).sum() /
                                               ((antennas - 1) * (sample.count - 1))
                                         : 1.0;
    const double noise = std::max(1.0, rest) / (2 * values[0]);
    const double half = (antennas - fitted) / 2;
    const double second = sample.count > antennas ? (values[1] - values.minCoeff()) / values[0] : 0;
    const double coherent = coherence(sample);
    const bool steady = sample.count >= steady_snapshots && coherent > steady_coherence &&
                        match.phase > steady_share * (1 - coherent);
    const double ratio =
        std::min(steady ? steady_ratio : HUGE_VAL, std::exp(log_ratio / std::sqrt(half)));
    const bool significant = in_phase > noise * power_limit(half, noise_sigmas) &&
                             in_phase > in_amplitude * ratio &&
                             match.phase > mixing * second * second;
    const bool harmful =
        match.phase > harmless_share || leverage * std::sqrt(in_phase / curvature) > harmless_move;
    const double phase_std = std::sqrt(antennas * std::max(noise, in_amplitude));
    const bool outlier = antennas > min_antennas &&
                         match.worst_phase > std::max(harmless_outlier, outlier_sigmas * phase_std);
    return outlier || (significant && harmful) ? match.phase : 0.0;
}

/// Whether the snapshots lie in far fewer dimensions than their spectrum would fill. This is the
/// test that warns of the measured array.
bool rank_is_too_low(const Sample& sample, const Spectrum& spectrum)
{
    // The squared Frobenius norm of the covariance, estimated without bias, is compared with that
    // of the spectrum's covariance. The ratio is empirical.
    constexpr double max_ratio = 1.5;
    const double energy = sample.z.squaredNorm();
    const double found =
        (sample.components.values.square().sum() - energy * energy / sample.count) /
        (sample.count * sample.count - 1);
    Matrix covariance = sample.aperture.covariance(spectrum.powers);
    covariance.diagonal().array() += 1 + spectrum.floor * sample.aperture.weights().square();
    const double scale = energy / sample.count / covariance.trace().real();
    return found > max_ratio * scale * scale * covariance.squaredNorm();
}

/// `max_share` limits the diffuse share.
GeometryFit judge(const Sample& sample, const Spectrum& spectrum, const RayMatch& match,
                  double curvature, double max_share)
{
    // Empirical. Phase errors are sought only above this coherence(); without the limit, up to 10%
    // more fading clusters draw a warning. The diffuse share is at most `ray_margin` times what one
    // ray leaves, since a very small array's spectrum is too coarse to show a single ray.
    constexpr double min_coherence = 0.6, ray_margin = 2;
    // Empirical: the diffuse share that draws a warning together with too low a rank. Alone it
    // draws none, because rich multipath on a sound array is diffuse too.
    constexpr double max_diffuse = 0.2;

    const double coherent = coherence(sample), antennas = sample.z.rows();
    const double unexplained = 1 - coherent * match.ray;
    const double diffuse =
        std::min({diffuse_share(sample, spectrum),
                  ray_margin * unexplained * antennas / (antennas - 1), max_share});
    const double phase_errors =
        coherent > min_coherence ? phase_error_share(sample, match, curvature) : 0.0;
    return {diffuse, phase_errors,
            sample.count > 1 && diffuse > max_diffuse && rank_is_too_low(sample, spectrum)};
}

} // namespace

RayMatch match_ray(const Sample& sample, const Vector& response)
{
    // Gains that differ by 2 dB RMS, and weak echoes, leave a smaller share to the amplitudes;
    // Rayleigh fading leaves 1 - pi/4 = 0.21. Noise adds half its relative power on average, and
    // the rest of its weight is an empirical margin.
    constexpr double max_uneven_share = 0.08, noise_weight = 0.7;

    const Reals& weights = sample.aperture.weights();
    const Vector strongest = sample.components.vectors.col(0);
    const Vector aligned = response.conjugate().cwiseProduct(strongest);
    const double ray = std::norm(aligned.sum()) / weights.square().sum();
    const double even =
        std::pow((weights * strongest.array().abs()).sum(), 2) / weights.square().sum();
    const double by_noise = noise_weight * weights.size() / sample.components.values[0];
    return {ray, std::max(0.0, even - ray), std::max(0.0, 1 - even),
            (aligned * std::conj(aligned.sum())).array().arg().abs().maxCoeff(),
            1 - even > max_uneven_share + by_noise};
}

double coherence(const Sample& sample)
{
    const auto antennas = static_cast<double>(sample.z.rows());
    // A weak source in many snapshots is smaller than the error of the noise variance. It shows as
    // the only component above the others' noise edge, with a margin of two Tracy-Widom units.
    constexpr double snapshots_per_antenna = 10, margin = 2;
    // Components that are further above the noise variance than this are channel.
    constexpr double max_noise_error = 2;
    const Reals& values = sample.components.values;
    if (antennas > 2 && sample.count > snapshots_per_antenna * antennas) {
        const double rows = antennas - 1, columns = sample.count - 1;
        const double level = (values.sum() - values[0]) / (rows * columns);
        const double edge =
            level * (noise_edge(rows, columns) + margin * noise_edge_scale(rows, columns));
        if (values[1] < edge && level < max_noise_error) {
            return 1;
        }
    }
    const double channel = sample.z.squaredNorm() - antennas * sample.count;
    const double strongest = sample.components.values[0] - (antennas + sample.count - 1);
    return channel > 0 ? std::clamp(strongest / channel, 0.0, 1.0) : 1.0;
}

GeometryFit check_geometry(const Sample& sample, const Spectrum& spectrum, const ClusterFit& fit,
                           double peak)
{
    const Aperture& aperture = sample.aperture;
    const double antennas = sample.z.rows();
    // On a small array any two sources fill the smoothed spectrum, but narrow clusters fit them.
    const bool clustered = fit.plausible && sample.count > 2 * antennas;
    return judge(sample, spectrum, match_ray(sample, aperture.response(peak)),
                 beam_curvature(aperture, aperture.line() ? 0 : peak),
                 clustered ? cells_covered(aperture, fit.clusters) / antennas : 1);
}

GeometryFit check_geometry(const Sample& sample, const Spectrum& spectrum, const Vector& response,
                           double curvature)
{
    return judge(sample, spectrum, match_ray(sample, response), curvature, 1);
}

} // namespace gr::rrmimo::angles
