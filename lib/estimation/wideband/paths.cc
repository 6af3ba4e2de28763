#include "estimation/wideband/paths.h"

#include <algorithm>
#include <utility>

namespace gr::rrmimo::wideband
{
namespace
{

/// Each path costs a beam scan or two. Weaker ones than these say little to a reader.
constexpr std::size_t max_paths = 24;
constexpr double least_share = 2e-3;
/// A path's energy over all snapshots, in units of the noise. Noise in the best of a few hundred
/// cells of delay and angle has about 6.
constexpr double least_energy = 10;
/// Rays are one path if they are this near in delay, in cells, and their responses correlate in
/// power by this much. Both are about a quarter of the resolution.
constexpr double same_delay = 0.25, same_direction = 0.8;

struct Ray {
    Index tap;
    double delay;
    angles::PlaneWave wave;
    Matrix part; ///< of the tap's amplitudes
};

/// Row `tap` of `values`, as the weighted antennas have it: a column per snapshot.
Matrix at_antennas(const Survey& survey, const Matrix& values, Index tap)
{
    const Eigen::VectorXd scales = survey.taps.floors.levels.sqrt();
    return algebra::product(
        survey.beams.basis,
        scales.asDiagonal() *
            values.row(tap).reshaped(survey.series.snapshots, scales.size()).transpose());
}

Ray strongest_ray(const Survey& survey, Index tap, const Matrix& amplitudes)
{
    const angles::PlaneWave wave =
        survey.plane_waves
            ? survey.plane_waves->strongest(amplitudes)
            : angles::PlaneWave{unknown, unknown, amplitudes.squaredNorm(), Vector::Ones(1)};
    const Vector unit = wave.response.normalized();
    return {tap, survey.taps.delays[tap], wave, unit * (unit.adjoint() * amplitudes)};
}

/// Takes the strongest plane wave of any tap out of it, again and again. Then each ray is fitted
/// once more without the others of its tap, whose sidelobes pulled it.
std::vector<Ray> find_rays(const Survey& survey, std::vector<Matrix> left, double least)
{
    std::vector<Ray> rays;
    std::vector<std::optional<Ray>> next(left.size());
    const auto bound = [&](std::size_t tap) {
        return next[tap] ? next[tap]->wave.power : left[tap].squaredNorm();
    };
    while (rays.size() < max_paths) {
        std::size_t tap = 0;
        for (std::size_t other = 1; other < left.size(); ++other) {
            tap = bound(other) > bound(tap) ? other : tap;
        }
        if (bound(tap) < least) {
            break;
        }
        if (auto ray = std::exchange(next[tap], std::nullopt)) {
            left[tap] -= ray->part;
            rays.push_back(std::move(*ray));
        } else {
            next[tap] = strongest_ray(survey, tap, left[tap]);
        }
    }
    for (Ray& ray : rays) {
        if (std::ranges::count(rays, ray.tap, &Ray::tap) > 1) {
            left[ray.tap] += ray.part;
            ray = strongest_ray(survey, ray.tap, left[ray.tap]);
            left[ray.tap] -= ray.part;
        }
    }
    return rays;
}

/// Adds each ray to a stronger one that it cannot be told from, and drops those left too weak.
std::vector<Ray> merged(const std::vector<Ray>& rays, double least)
{
    std::vector<Ray> kept;
    for (const Ray& ray : rays) {
        const auto same = std::ranges::find_if(kept, [&](const Ray& other) {
            const cf64 overlap = ray.wave.response.normalized().dot(other.wave.response.normalized());
            return std::abs(ray.delay - other.delay) < same_delay &&
                   std::norm(overlap) > same_direction;
        });
        if (same == kept.end()) {
            kept.push_back(ray);
            continue;
        }
        const double own = std::sqrt(ray.wave.power);
        same->delay += (ray.delay - same->delay) * own / (own + same->part.norm());
        same->part += ray.part;
        same->wave.power = same->part.squaredNorm();
    }
    std::erase_if(kept, [&](const Ray& ray) { return ray.wave.power < least; });
    return kept;
}

/// The flat channel's angle finding, on snapshots of the weighted antennas.
void find_direction(const Geometry& geometry, const Layout& layout, const Survey& survey,
                    const Matrix& snapshots, double noise_var, Directions& directions)
{
    EstimatorOptions options;
    options.method = "ls";
    options.use = ModelUse::hold; // the snapshots' noise is independent
    const Singles z = survey.unweighted(layout, snapshots.cast<cf32>());
    Warnings earlier = std::move(directions.warnings);
    directions = survey.flat_model(geometry, layout, z, noise_var, options).findings;
    directions.warnings.insert(directions.warnings.begin(), earlier.begin(), earlier.end());
}

void describe_taps(const Geometry& geometry, const Layout& layout, const Survey& survey,
                   WidebandFindings& findings)
{
    const Taps& taps = survey.taps;
    std::vector<Matrix> amplitudes;
    Reals energies(taps.size());
    for (Index tap = 0; tap < taps.size(); ++tap) {
        amplitudes.push_back(at_antennas(survey, taps.posterior.amplitudes, tap));
        energies[tap] = amplitudes.back().squaredNorm();
    }
    const Reals shares = energies / energies.sum();
    const Reals delays_s = taps.delays / survey.band.width_hz();
    findings.delay_s = (shares * delays_s).sum();
    findings.delay_spread_s = std::sqrt((shares * (delays_s - findings.delay_s).square()).sum());

    const double least = std::max(least_energy * taps.floors.common, least_share * energies.sum());
    std::vector<Ray> rays = merged(find_rays(survey, std::move(amplitudes), least), least);
    Index strongest = 0;
    energies.maxCoeff(&strongest);
    double total = 0;
    for (const Ray& ray : rays) {
        total += ray.wave.power;
    }
    find_direction(geometry, layout, survey,
                   at_antennas(survey, taps.matched.values, rays.empty() ? strongest : rays[0].tap),
                   taps.floors.common, findings);
    findings.detected = true;
    std::ranges::stable_sort(rays, {}, &Ray::delay);
    for (const Ray& ray : rays) {
        findings.paths.push_back({ray.wave.aoa_deg, ray.wave.elevation_deg,
                                  ray.delay / survey.band.width_hz(),
                                  ray.wave.power / std::max(total, energies.sum())});
    }
}

} // namespace

void describe(const Geometry& geometry, const Layout& layout, const Survey& survey,
              WidebandFindings& findings)
{
    const double noise_var = survey.noise(survey.taps);
    if (survey.taps.size() > 0) {
        describe_taps(geometry, layout, survey, findings);
    } else {
        // With no structure over delay, the subcarriers are so many snapshots of a flat channel.
        const Series antennas = survey.series.mix_channels(survey.beams.basis.transpose());
        const Index count = antennas.values.size() / antennas.channels;
        constexpr Index most = 1 << 14;
        find_direction(geometry, layout, survey,
                       antennas.values.reshaped(count, antennas.channels)
                           .topRows(std::min(count, most))
                           .transpose()
                           .cast<cf64>(),
                       noise_var, findings);
    }
    if (survey.band.size() < 2) {
        findings.delay_s = findings.delay_spread_s = unknown;
    }
    findings.noise_var = noise_var * std::pow(layout.rms, 2) * survey.weights.pow(-2).mean();
    findings.snr_db = 10 * std::log10(survey.power / noise_var - 1);
    const Reals timing_s = survey.timing / survey.band.width_hz();
    findings.timing_s.assign(timing_s.begin(), timing_s.end());
}

} // namespace gr::rrmimo::wideband
