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
/// Rays that hold this share show where the echoes come from, even if filters have smeared them.
constexpr double explained_share = 0.9;
/// At most this many delays vote on a fault of the array. They are outside each other's main lobes,
/// and so far above the noise on each antenna (8 dB) that a fault would show.
constexpr int most_voters = 7;
constexpr double voter_cells = 1.5, voter_snr = 6;
/// Rays within each other's half-power beamwidth, or half a cell of delay, may be of one cluster.
constexpr double same_beam = 0.5, same_delay = 0.5;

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

bool blames_array(const Warning& warning)
{
    return warning.code == "geometry_mismatch" || warning.code == "phase_mismatch";
}

/// In a channel that stands still, the rays of one delay sum to a fixed vector that is no plane
/// wave, just as if the array were faulty. But a fault shows at every delay. So the strongest
/// delays vote on the warning that the one at `first` has drawn.
void review_blame(const Geometry& geometry, const Layout& layout, const Survey& survey,
                  double first, Warnings& warnings)
{
    const auto blame = std::ranges::find_if(warnings, blames_array);
    if (blame == warnings.end()) {
        return;
    }
    // Small phase errors show only in a direct path, which weak echoes must not outvote.
    const bool by_power = blame->code == "phase_mismatch";
    const double noise_var = survey.taps.floors.common;
    const auto snr_of = [&](const Matrix& z) { return z.squaredNorm() / (z.size() * noise_var); };
    double lead = by_power ? snr_of(arrivals(survey, first)) : 1;
    Reals energies = survey.taps.energies();
    double delay = first;
    for (int voter = 1; voter < most_voters; ++voter) {
        energies = ((survey.taps.delays - delay).abs() < voter_cells).select(0, energies);
        Index next = 0;
        if (!(energies.maxCoeff(&next) > 0)) {
            break;
        }
        delay = survey.taps.delays[next];
        const Matrix snapshots = arrivals(survey, delay);
        if (const double snr = snr_of(snapshots); snr > voter_snr) {
            Directions found;
            find_direction(geometry, layout, survey, snapshots, noise_var, found);
            lead +=
                (std::ranges::any_of(found.warnings, blames_array) ? 1 : -1) * (by_power ? snr : 1);
        }
    }
    if (lead < 0) {
        warnings.erase(blame);
    }
}

/// The beam at the strongest ray's delay is drawn towards any echo within a few cells. Where the
/// rays explain the channel, this takes those from other directions out, and finds the angle again.
void isolate_ray(const Geometry& geometry, const Layout& layout, const Survey& survey,
                 const Ray& first, Directions& findings)
{
    const auto response = [&](const Ray& ray) -> Vector {
        return survey.band.responses(Reals::Constant(1, ray.delay));
    };
    const Vector own = response(first);
    const Index snapshots = survey.series.snapshots;
    Matrix echoes = Matrix::Zero(first.in_beams.size(), snapshots);
    for (const Ray& ray : survey.rays.rays) {
        // In a channel that fades, the rays of one delay sample a cluster, however wide it is.
        const bool apart = snapshots == 1 || std::abs(ray.delay - first.delay) > same_delay;
        if (apart && std::norm(ray.in_beams.dot(first.in_beams)) < same_beam) {
            echoes +=
                (ray.in_beams * own.dot(response(ray))).lazyProduct(ray.amplitudes.transpose());
        }
    }
    if (echoes.squaredNorm() < survey.taps.floors.common * snapshots) {
        return;
    }
    Directions alone;
    find_direction(geometry, layout, survey,
                   arrivals(survey, first.delay) - algebra::product(survey.beams.basis, echoes),
                   survey.taps.floors.common, alone);
    if (alone.detected) {
        findings.aoa_deg = alone.aoa_deg;
        findings.aoa_std_deg = alone.aoa_std_deg;
        findings.elevation_deg = alone.elevation_deg;
        findings.elevation_std_deg = alone.elevation_std_deg;
        findings.spread_deg = alone.spread_deg;
    }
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
    const double delay = rays.empty() ? taps.delays[strongest] : first->delay;
    find_direction(geometry, layout, survey, arrivals(survey, delay), taps.floors.common, findings);
    review_blame(geometry, layout, survey, delay, findings.warnings);
    findings.detected = findings.detected || !rays.empty();

    std::ranges::stable_sort(rays, {}, &Ray::delay);
    const double noise = taps.floors.common * survey.series.snapshots;
    double total = 0;
    for (const Ray& ray : rays) {
        total += ray.energy() - noise;
    }
    const bool explained = survey.rays.complete || total > explained_share * survey.rays.energy;
    if (explained && !rays.empty() && std::ranges::none_of(findings.warnings, blames_array)) {
        isolate_ray(geometry, layout, survey, std::ranges::max(rays, {}, &Ray::energy), findings);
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
