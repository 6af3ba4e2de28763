// The empirical numbers here set the tables "Several emitters" and "Angle error" in
// docs/accuracy.md.
#include "angles/emitters.h"
#include "angles/ray_fit.h"
#include "core/statistics.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

constexpr Index max_emitters = 4;
/// An emitter this far below the strongest (17 dB) hardly moves its angle, and is not sought.
constexpr double min_ratio = 0.02;

/// The angles of the spectrum's peaks that a valley separates from all higher ones; highest first.
std::vector<double> separate_peaks(const Aperture& aperture, const Reals& powers)
{
    constexpr double valley = 0.5; // of the peak: 3 dB

    const Index points = powers.size();
    const auto stands_alone = [&](Index peak, Index step) {
        for (Index n = peak + step; std::abs(n - peak) < points; n += step) {
            if (!aperture.grid_wraps() && (n < 0 || n >= points)) {
                return true;
            }
            const double power = powers[(n + points) % points];
            if (power > powers[peak] || power < valley * powers[peak]) {
                return power < powers[peak];
            }
        }
        return true;
    };
    const double least = min_ratio * powers.maxCoeff();
    std::vector<Index> peaks;
    for (Index n = 0; n < points; ++n) {
        if (powers[n] > least && stands_alone(n, 1) && stands_alone(n, -1)) {
            peaks.push_back(n);
        }
    }
    std::ranges::stable_sort(peaks, std::greater{}, [&](Index n) { return powers[n]; });
    std::vector<double> angles(peaks.size());
    std::ranges::transform(peaks, angles.begin(), [&](Index n) { return aperture.grid()[n]; });
    return angles;
}

/// Whether each of `angles` lies at another of `peaks`.
bool at_separate_peaks(const Aperture& aperture, const Reals& angles, std::vector<double> peaks)
{
    for (const double angle : angles) {
        const auto peak = std::ranges::find_if(peaks, [&](double other) {
            const double apart = aperture.bearing_of(angle) - aperture.bearing_of(other);
            return std::abs(std::remainder(apart, two_pi)) < aperture.cell() / 2;
        });
        if (peak == peaks.end()) {
            return false;
        }
        peaks.erase(peak);
    }
    return true;
}

/// The energy outside the strongest `rank` components.
double energy_beyond(const Sample& sample, Index rank)
{
    const Reals& values = sample.components.values;
    return values.tail(std::max<Index>(0, values.size() - rank)).sum();
}

/// What is known of some fitted rays.
struct Candidate {
    RayFit rays;
    Reals powers;
    double log_likelihood;
};

/// The likelihood is that of independent rays, over noise that takes up what they leave.
Candidate assess(const Sample& sample, const RayFit& rays)
{
    const Aperture& aperture = sample.aperture;
    const double rest = static_cast<double>(aperture.size() - rays.angles().size());
    const double level = std::max(1.0, rays.residual() / (rest * sample.count));
    const Reals noise =
        level *
        algebra::invert(algebra::gram(aperture.steering(rays.angles()))).matrix.diagonal().real();
    const Reals powers =
        (rays.amplitudes().rowwise().squaredNorm().array() / sample.count - noise).max(1e-9);
    const double value = woodbury_log_likelihood(aperture.steering(rays.angles(), powers / level),
                                                 sample.z / std::sqrt(level), sample.count) -
                         sample.count * static_cast<double>(aperture.size()) * std::log(level);
    return {rays, powers, value};
}

double misfit(const Sample& sample, const RayFit& rays)
{
    return angles::misfit(sample, rays.angles().size(), rays.residual());
}

/// Whether the rays' amplitudes are as uncorrelated as those of independent emitters.
bool uncorrelated(const Sample& sample, const RayFit& rays)
{
    constexpr double limit = 5; // which a pair of those exceeds once in 150 times
    const Matrix amplitudes = rays.amplitudes();
    const Reals norms = amplitudes.rowwise().norm();
    Matrix correlations = algebra::outer(norms.inverse().matrix().asDiagonal() * amplitudes);
    correlations.diagonal().setZero();
    return sample.count * correlations.cwiseAbs2().maxCoeff() < limit;
}

bool misfit_is_significant(const Sample& sample, const RayFit& rays)
{
    constexpr double sigmas = 3.7; // a false-alarm rate of 1e-4

    const Index count = rays.angles().size();
    const auto rest = static_cast<double>(sample.z.rows() - count);
    const double beyond = energy_beyond(sample, count), freedom = rest * static_cast<double>(count);
    const double level = beyond / (rest * std::max(1.0, sample.count - static_cast<double>(count)));
    return rays.residual() - beyond > level * freedom * power_limit(freedom, sigmas);
}

/// Whether that misfit is more than calibration leaves, and more than further sources could cause.
bool contradicts_geometry(const Sample& sample, const RayFit& rays, double signal)
{
    constexpr double harmless_share = 0.03; // errors of 10 degrees or 1.5 dB RMS
    // A component that is under 6 dB above the noise mixes with it, and turns from its rays.
    constexpr double min_snr = 4;

    const auto antennas = static_cast<double>(sample.z.rows());
    const Index count = rays.angles().size();
    const double rest = antennas - static_cast<double>(count);
    const double further = energy_beyond(sample, count) - rest * sample.count;
    const Reals& values = sample.components.values; // no more of them than snapshots
    return count <= values.size() && values[count - 1] > min_snr * sample.count &&
           misfit_is_significant(sample, rays) &&
           misfit(sample, rays) > std::max(harmless_share * signal * rest / antennas, 2 * further);
}

/// The Cramer-Rao bound of ray `k`. What the rays fail to explain of the strongest components is
/// taken for errors of the antennas, which do not average out.
double deviation(const Sample& sample, const RayFit& rays, Index k)
{
    // Phase errors fill only half of the real dimensions, and each angle takes up one of those.
    constexpr double phase_only = 2, fitted_dimensions = 0.5;

    const Aperture& aperture = sample.aperture;
    const Index count = rays.angles().size();
    Matrix slopes = aperture.steering(rays.angles());
    for (Index ray = 0; ray < count; ++ray) {
        slopes.col(ray).array() *= aperture.phase_slopes(rays.angles()[ray]);
    }
    Matrix information = algebra::gram(rays.outside(slopes))
                             .cwiseProduct(algebra::outer(rays.amplitudes()).transpose())
                             .real()
                             .cast<cf64>();
    information.diagonal().array() += 1e-12 * (1 + information.trace().real());
    const double rest = static_cast<double>(aperture.size() - count);
    const double disturbance = std::max(1.0, rays.residual() / (rest * sample.count)) +
                               phase_only * misfit(sample, rays) / (rest - fitted_dimensions);
    const auto [inverse, log_det] = algebra::invert(information);
    return std::isfinite(log_det) ? std::sqrt(disturbance * inverse(k, k).real() / 2) : HUGE_VAL;
}

} // namespace

bool has_rank(const Sample& sample, Index rank)
{
    // Empirical: unequal noise lifts the noise edge by this factor. The margin is in Tracy-Widom
    // units, and wide because the level is estimated too.
    constexpr double ripple = 1.05, margin = 3;

    const Reals& values = sample.components.values;
    const double rows = static_cast<double>(sample.z.rows() - rank);
    const double columns = sample.count - static_cast<double>(rank);
    if (columns < 1 || values.size() < rank) {
        return false;
    }
    const double level = energy_beyond(sample, rank) / (rows * columns);
    const double edge = ripple * noise_edge(rows + 1, columns + 1) +
                        margin * noise_edge_scale(rows + 1, columns + 1);
    const double excess = values[rank - 1] - level * edge;
    // What a weak emitter close to a strong one leaves outside the strongest component.
    return excess > min_ratio * min_ratio * values[0];
}

double misfit(const Sample& sample, Index rays, double residual)
{
    const double by_noise = residual / sample.count * static_cast<double>(rays);
    return std::max(0.0, residual - energy_beyond(sample, rays) - by_noise);
}

std::optional<Emitters> resolve_emitters(const Sample& sample, const Spectrum& spectrum,
                                         const ClusterFit& fit)
{
    // Empirical. Log-likelihoods within `tie` are equal, and rays at separate peaks need only
    // explain `min_explained` of the power. Others must match the spectrum's likelihood as well.
    constexpr double tie = 3, min_explained = 0.9;
    // Errors of the antennas look like coherent echoes too. So those must be strong, few, and leave
    // next to nothing of the strongest components.
    constexpr double min_echo = 0.08, max_echo_misfit = 0.02;

    // With fewer snapshots, a cluster that fades slowly looks like close rays. So rays are sought
    // only at separate peaks, and not where one cluster fits. In the place of a cluster of a usual
    // width they must be uncorrelated, and leave only noise.
    // Empirical: the Doppler rows of "Over 3000 frames".
    constexpr double many_snapshots = 100, usual_width = 15 * rad_per_deg;

    const Aperture& aperture = sample.aperture;
    const bool few = sample.count < many_snapshots;
    if (few && fit.clusters.size() == 1 && fit.shortfall < tie) {
        return std::nullopt;
    }
    const auto antennas = static_cast<double>(aperture.size());
    const double signal = std::max(sample.z.squaredNorm() - antennas * sample.count,
                                   sample.components.values[0] - sample.count);
    const auto explained = [&](double residual, Index rays) {
        const double noise = (antennas - static_cast<double>(rays)) * sample.count;
        return 1 - std::max(0.0, residual - noise) / signal;
    };
    const std::vector<double> peaks = separate_peaks(aperture, spectrum.powers);
    const Index separate = std::ssize(peaks);
    const bool one_more = !few && separate < aperture.size() - 1 && has_rank(sample, separate + 1);
    const Index most = std::min({separate + (one_more ? 1 : 0), max_emitters, aperture.size() - 1});
    if (most < 2 || !(signal > 0) || explained(energy_beyond(sample, most), most) < min_explained) {
        return std::nullopt;
    }

    const double penalty = order_penalty(aperture);
    RayFit rays(aperture, sample.z, sample.count);
    rays.add(peaks[0]);
    double to_beat = assess(sample, rays).log_likelihood;
    std::optional<Candidate> best;
    bool best_preferred = false;
    for (Index count = 2; count <= most; ++count) {
        const bool coherent = !has_rank(sample, count);
        if (coherent && 2 * count > aperture.size()) {
            break;
        }
        rays.add_strongest();
        Candidate next = assess(sample, rays);
        const double weakest = next.powers.minCoeff() / next.powers.maxCoeff();
        if (!(next.log_likelihood > to_beat + penalty) ||
            weakest < (coherent ? min_echo : min_ratio / 2)) {
            break;
        }
        to_beat = next.log_likelihood;
        const double apart = std::remainder(rays.angles()[1] - rays.angles()[0], two_pi);
        const bool usual = few && std::abs(apart) < usual_width;
        const double gain = next.log_likelihood - fit.log_likelihood;
        const auto further = static_cast<double>(count - std::ssize(fit.clusters));
        const bool preferred =
            gain + tie > penalty * further &&
            (at_separate_peaks(aperture, rays.angles(), peaks) || gain + tie > fit.shortfall);
        if ((preferred || (count == 2 && gain > 1)) &&
            explained(rays.residual(), count) > min_explained &&
            (!usual || (uncorrelated(sample, rays) && !misfit_is_significant(sample, rays))) &&
            (!coherent || misfit(sample, rays) < max_echo_misfit * signal)) {
            best = std::move(next);
            best_preferred = preferred;
        }
    }
    if (!best) {
        return std::nullopt;
    }
    const Index count = best->powers.size();
    Clusters clusters;
    for (Index k = 0; k < count; ++k) {
        clusters.push_back({best->rays.angles()[k], 0, best->powers[k]});
    }
    std::ranges::stable_sort(clusters, std::greater{}, &Cluster::power);
    Index strongest = 0;
    best->powers.maxCoeff(&strongest);
    return Emitters{{clusters, deviation(sample, best->rays, strongest)},
                    explained(best->rays.residual(), count),
                    !has_rank(sample, count),
                    best_preferred,
                    best->powers.minCoeff() > min_echo * best->powers.maxCoeff() &&
                        contradicts_geometry(sample, best->rays, signal)};
}

} // namespace gr::rrmimo::angles
