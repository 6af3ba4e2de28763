#include "estimation/wideband/paths.h"

#include <algorithm>

namespace gr::rrmimo::wideband
{
namespace
{

/// Weaker paths than this share of the power say little to a reader.
constexpr double least_share = 2e-3;
/// Rays that hold this share of the energy give the delay spread more exactly than taps do, of
/// which two may share a path.
constexpr double specular_share = 0.99;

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

/// The weighted antennas' values at a delay, with a column per snapshot.
Matrix arrivals(const Survey& survey, double delay)
{
    const Series& series = survey.series;
    Singles values(series.snapshots, series.channels);
    algebra::multiply_adjoint(survey.band.responses(Reals::Constant(1, delay)).cast<cf32>(),
                              series.values, values.data());
    return algebra::product(survey.beams.basis, values.transpose().cast<cf64>());
}

/// Sets the mean and the spread of `delays`, in cells, which have these energies.
void describe_delays(const Band& band, const Reals& delays, const Reals& energies,
                     WidebandFindings& findings)
{
    const Reals shares = energies / energies.sum();
    const Reals delays_s = delays / band.width_hz();
    findings.delay_s = (shares * delays_s).sum();
    findings.delay_spread_s = std::sqrt((shares * (delays_s - findings.delay_s).square()).sum());
}

void describe_taps(const Geometry& geometry, const Layout& layout, const Survey& survey,
                   WidebandFindings& findings)
{
    const Taps& taps = survey.taps;
    Reals energies = taps.energies();
    Index strongest = 0;
    energies.maxCoeff(&strongest);
    // One tap of noise, far from the others, would outweigh them all in the spread. So the
    // energies get non-negative garrote shrinkage by their evidence, which must be higher further
    // out. Taps within two cells of the strongest share their evidence, and are spared.
    const Reals apart = (taps.delays - taps.delays[strongest]).abs();
    const Reals doubt = (clear_evidence / 4 + 4 * apart.log1p()) / taps.posterior.evidence().max(1);
    const Reals beside = (apart < 2).cast<double>();
    energies *= (1 - doubt.square()).max(beside);
    describe_delays(survey.band, taps.delays, energies, findings);

    std::vector<Ray> rays = survey.rays.rays;
    const auto first = std::ranges::max_element(rays, {}, &Ray::energy);
    find_direction(geometry, layout, survey,
                   arrivals(survey, rays.empty() ? taps.delays[strongest] : first->delay),
                   taps.floors.common, findings);
    findings.detected = findings.detected || !rays.empty();

    std::ranges::stable_sort(rays, {}, &Ray::delay);
    const double noise = taps.floors.common * survey.series.snapshots;
    double total = 0;
    for (const Ray& ray : rays) {
        total += ray.energy() - noise;
    }
    if (total > specular_share * survey.rays.energy && !rays.empty()) {
        const auto each = [&](auto part) -> Reals {
            return Reals::NullaryExpr(std::ssize(rays), [&](Index k) { return part(rays[k]); });
        };
        describe_delays(survey.band, each([](const Ray& ray) { return ray.delay; }),
                        each([&](const Ray& ray) { return ray.energy() - noise; }), findings);
    }
    total = std::max(total, survey.rays.energy);
    for (const Ray& ray : rays) {
        if (const double share = (ray.energy() - noise) / total; share >= least_share) {
            findings.paths.push_back({ray.wave.aoa_deg, ray.wave.elevation_deg,
                                      ray.delay / survey.band.width_hz(), share});
        }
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
    findings.noise_var = layout.noise_var >= 0 ? layout.noise_var : noise_var * survey.noise_scale;
    findings.snr_db = 10 * std::log10(survey.power / noise_var - 1);
    const Reals timing_s = survey.timing / survey.band.width_hz();
    findings.timing_s.assign(timing_s.begin(), timing_s.end());
}

} // namespace gr::rrmimo::wideband
