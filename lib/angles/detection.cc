// A generalised likelihood-ratio test. The table "Detection" in docs/accuracy.md measures it.
#include "angles/detection.h"
#include "angles/angles.h"
#include "angles/ray_fit.h"
#include "angles/sample.h"
#include "angles/upright/wave_fit.h"

#include <Eigen/Eigenvalues>

#include <algorithm>
#include <array>

namespace gr::rrmimo::angles
{
namespace
{

/// What the test needs to know of the snapshots' powers.
struct Levels {
    Reals powers; ///< of each usable antenna
    Reals scales; ///< by which each is multiplied when the noise is unknown
    double heard; ///< the snapshots that are not all zeros
    double count; ///< the independent snapshots
};

Levels measure_levels(const Geometry& geometry, const Observation& observation,
                      const std::vector<int>& used, double correlation)
{
    // Antennas are brought to equal power from this many snapshots on, which takes half a
    // snapshot's freedom. With fewer, unequal noise only makes false alarms rarer.
    constexpr double min_to_equalise = 16, freedom_lost = 0.5;

    const Index total = snapshot_count(geometry, observation), antennas = std::ssize(used);
    const auto power = [&](Index t, Index i) {
        return std::norm(cf64(observation.z[t * geometry.antennas() + used[i]]));
    };
    Reals energies = Reals::Zero(antennas);
    for (Index t = 0; t < total; ++t) {
        for (Index i = 0; i < antennas; ++i) {
            energies[i] += power(t, i);
        }
    }
    // The variance of a sum of z_i conj(z_j) with random phases is the sum of |z_i z_j|^2, whatever
    // the levels do in time. For steady noise at unit energy that is 1 / snapshots.
    const Reals weights = energies.max(1e-200).inverse();
    double products = 0, heard = 0;
    for (Index t = 0; t < total; ++t) {
        double sum = 0;
        for (Index i = 0; i < antennas; ++i) {
            const double share = weights[i] * power(t, i);
            products += share * sum;
            sum += share;
        }
        heard += sum > 0 ? 1 : 0;
    }
    const double pairs = static_cast<double>(antennas * (antennas - 1)) / 2;
    const double count = std::max(1.0, std::min(heard, pairs / (products + 1e-200)) / correlation);
    if (heard < min_to_equalise) {
        return {energies / heard, Reals::Ones(antennas), heard, count};
    }
    return {energies / heard, weights.sqrt(), heard, std::max(1.0, count - freedom_lost)};
}

/// The length of the path that the unit steering vector takes over all values of each angle. The
/// number of independent looks grows with both.
using Path = std::array<double, 2>;

Path upright_path(const Geometry& geometry, const std::vector<int>& used)
{
    // In wavelengths RMS. A thinner array has the same responses from behind as from in front.
    constexpr double max_plane_depth = 0.02;

    Eigen::MatrixX3d places(used.size(), 3);
    for (Index i = 0; i < places.rows(); ++i) {
        const auto [x, y] = geometry.positions()[used[i]];
        places.row(i) << x, y, geometry.heights()[used[i]];
    }
    places.rowwise() -= places.colwise().mean().eval();
    Eigen::SelfAdjointEigenSolver<Eigen::Matrix3d> solver;
    solver.computeDirect(places.transpose() * places / places.rows(), Eigen::EigenvaluesOnly);
    const Eigen::Vector3d radii = solver.eigenvalues().cwiseMax(0).cwiseSqrt();
    return {two_pi * radii[2] * 2, two_pi * radii[1] * (radii[0] < max_plane_depth ? 2 : two_pi)};
}

/// It is an upper bound, unless the antennas are on a line.
Path path_length(const Geometry& geometry, const std::vector<int>& used)
{
    if (geometry.upright()) {
        return upright_path(geometry, used);
    }
    Vector places(used.size());
    for (Index i = 0; i < places.size(); ++i) {
        places[i] = {geometry.positions()[used[i]][0], geometry.positions()[used[i]][1]};
    }
    const double radius = std::sqrt((places.array() - places.mean()).abs2().mean());
    return {two_pi * radius * (geometry.line() ? 2 : two_pi / std::numbers::sqrt2), 0};
}

/// The log-likelihood ratio, per sample, of a mean power `gain` against 1.
double divergence(double gain)
{
    return gain > 1 ? gain - 1 - std::log(gain) : 0;
}

/// The probability that noise lets the best `rays` plane waves reach the log-likelihood ratio
/// `evidence`: that in fixed directions, times the independent looks of each ray's search, which
/// Rice's formula for upcrossings gives. `gain` is the power along a ray over the mean, and `left`
/// the share that the rays leave, or 1 if the noise is known.
double chance(double evidence, int rays, double gain, double left, double count, Path path)
{
    double looks = 1;
    for (const double length : path) {
        looks *= 1 + length * (gain - 1) * std::sqrt(count / (std::numbers::pi * gain * left));
    }
    double probability = std::exp(-evidence) / ((gain - 1) * std::sqrt(two_pi * count * rays));
    for (int k = 1; k <= rays; ++k) {
        probability *= std::max(1.0, looks / k);
    }
    return probability;
}

/// The log-likelihood ratio of a subspace that holds more of the energy than its `dimensions` would
/// of noise of unknown level. In noise, the share `left` outside it has a beta distribution.
double evidence_of_share(double left, double dimensions, double antennas, double count)
{
    const double gain = (1 - left) * antennas / dimensions, rest = antennas - dimensions;
    return gain > 1
               ? -count * (dimensions * std::log(gain) + rest * std::log(left * antennas / rest))
               : 0;
}

/// chance() where the noise is unknown.
double chance_of_share(double left, int rays, double antennas, double count, Path path)
{
    left = std::max(left, 1e-15);
    const double evidence = evidence_of_share(left, rays, antennas, count);
    return evidence > 0 ? chance(evidence, rays, (1 - left) * antennas / rays, left, count, path)
                        : 1;
}

/// Whether a sector of four or more resolution cells holds more energy than noise would give it, as
/// a wide cluster does whose rays are too many to stand out singly.
bool some_sector_passes(const Aperture& aperture, const Matrix& z, double count, double rate)
{
    constexpr Index min_cells = 4;

    const auto antennas = static_cast<double>(aperture.size());
    const Reals scan = aperture.beams(z) / z.squaredNorm();
    // A Chernoff bound at each grid point. Each width gets half the false alarms of the one before.
    double needed = std::log(static_cast<double>(scan.size()) / rate);
    for (Index cells = min_cells; 2 * cells <= aperture.size(); cells *= 2) {
        needed += std::numbers::ln2;
        const auto width = static_cast<double>(cells);
        Index best = 0;
        const double gain = aperture.smooth(scan, width).maxCoeff(&best);
        if (evidence_of_share(std::max(1e-15, 1 - gain * width / antennas), width, antennas,
                              count) < needed) {
            continue;
        }
        // The sector's beams overlap, so it counts as the subspace of its strongest mode's weight.
        Reals powers = Reals::Zero(scan.size());
        powers[best] = 1;
        powers = aperture.smooth(powers, width);
        const double top =
            algebra::leading_eigenpairs(aperture.covariance(powers) / antennas, 1).values[0];
        const double share = (powers * scan).sum() / (top * antennas);
        if (evidence_of_share(std::max(1e-15, 1 - share), powers.sum() / top, antennas, count) >
            needed) {
            return true;
        }
    }
    return false;
}

/// A bound on the probability that noise makes the antennas as coherent as `z` shows, whatever the
/// geometry. The determinant of their coherence matrix is a product of beta variables, and its
/// negative logarithm has nearly a gamma distribution.
double chance_of_coherence(const Matrix& z, double count)
{
    // Antennas count as coherent only with this many snapshots more than there are antennas.
    constexpr double spare_snapshots = 1.5;
    // This keeps snapshots without noise from a singular matrix.
    constexpr double least_noise = 1e-9;

    if (count < static_cast<double>(z.rows()) + spare_snapshots) {
        return 1;
    }
    double mean = 0, variance = 0;
    for (Index i = 1; i < z.rows(); ++i) {
        const double all = count - 0.5, left = all - static_cast<double>(i);
        mean += std::log(all / left);
        variance += 1 / left - 1 / all;
    }
    const Reals norms = z.rowwise().norm().array().max(1e-100);
    Matrix coherence = algebra::outer(norms.inverse().matrix().asDiagonal() * z);
    coherence.diagonal().setConstant(1 + least_noise);
    const double log_det = algebra::inverse_factor(coherence).log_det;
    return std::exp(-mean * mean / variance * divergence(std::abs(log_det) / mean));
}

/// The share of the scaled snapshots' energy that a beam towards `direction` leaves.
double left_by_beam(const Geometry& geometry, const Observation& observation,
                    const std::vector<int>& used, const Levels& levels, Angles direction)
{
    std::vector<cf32> response(geometry.antennas());
    geometry.steering(or_zero(direction.aoa_deg), response, or_zero(direction.elevation_deg));
    Vector weights = Vector::Zero(geometry.antennas());
    for (Index i = 0; i < levels.scales.size(); ++i) {
        weights[used[i]] = levels.scales[i] * cf64(response[used[i]]);
    }
    const auto z = as_columns(geometry, observation);
    double beam = 0;
    for (const auto& snapshot : z.colwise()) {
        beam += std::norm(weights.dot(snapshot.cast<cf64>()));
    }
    const double energy = levels.heard * (levels.scales.square() * levels.powers).sum();
    return 1 - beam / (static_cast<double>(used.size()) * energy);
}

/// Whether `chance_of(rays, residual energy)` is low enough for some number of rays. Each further
/// ray gets half the false alarms of the one before.
template <class Chance>
bool some_rays_pass(const Aperture& aperture, const Matrix& z, double count, double rate,
                    const Chance& chance_of)
{
    constexpr Index max_rays = 4;
    const auto passes = [&](auto fit) {
        for (int rays = 1; rays <= std::min(max_rays, aperture.size() / 2); ++rays) {
            fit.add_strongest();
            if (chance_of(rays, fit.residual()) < std::ldexp(rate, -rays)) {
                return true;
            }
        }
        return false;
    };
    return aperture.upright() ? passes(WaveFit(aperture, z, count))
                              : passes(RayFit(aperture, z, count));
}

} // namespace

double false_alarm_rate(double independent_snapshots)
{
    constexpr double of_one = 1e-3, least = 1e-6;
    return std::max(least, of_one / std::max(1.0, independent_snapshots));
}

bool detect(const Geometry& geometry, const Observation& observation, double correlation,
            double rate, Angles likely)
{
    // A given noise variance may be 3 dB too low. Many snapshots show any direction without it.
    constexpr double noise_margin = 2, ample_snapshots = 256;

    const std::vector<int> used = used_antennas(geometry, observation);
    const Levels levels = measure_levels(geometry, observation, used, correlation);
    const auto antennas = static_cast<double>(used.size());
    const Path path = path_length(geometry, used);

    Reals noise(observation.noise.known() && levels.count < ample_snapshots ? used.size() : 0);
    if (noise.size() > 0) {
        rate /= 3; // shared by the total power, and by the rays with and without the variances
        std::ranges::transform(used, noise.begin(), [&](int i) {
            return std::max<double>(1e-100, observation.noise.variance[i]);
        });
        const double gain = (levels.powers / noise).mean();
        if (gain > noise_margin && antennas * levels.count * divergence(gain) > -std::log(rate)) {
            return true;
        }
    }
    if (std::isfinite(likely.aoa_deg) || std::isfinite(likely.elevation_deg)) {
        const double left = left_by_beam(geometry, observation, used, levels, likely);
        // Rounding of the response leaves this much.
        constexpr double least_left = 1e-7;
        if (chance_of_share(std::max(left, least_left), 1, antennas, levels.count, path) <
            rate / 2) {
            return true;
        }
    }
    const Matrix factor = snapshot_factor(geometry, observation, used);
    if (noise.size() > 0) {
        const Matrix z = (noise * levels.heard).rsqrt().matrix().asDiagonal() * factor;
        const Aperture aperture(geometry, used, (noise.minCoeff() / noise).sqrt());
        if (some_rays_pass(aperture, z, levels.count, rate, [&](int rays, double residual) {
                const double gain = (z.squaredNorm() - residual) / rays;
                return gain > noise_margin ? chance(rays * levels.count * divergence(gain), rays,
                                                    gain, 1, levels.count, path)
                                           : 1.0;
            })) {
            return true;
        }
    }
    // This test depends most on the count, which is least certain for correlated noise. Empirical.
    const double trusted = correlation > 1 ? 0.5 : 0.9;
    if (chance_of_coherence(factor, trusted * levels.count) < rate / 8) {
        return true;
    }
    const Matrix z = levels.scales.matrix().asDiagonal() * factor;
    const Aperture aperture(geometry, used, Reals::Ones(z.rows()));
    return some_sector_passes(aperture, z, levels.count, rate / 8) ||
           some_rays_pass(aperture, z, levels.count, rate, [&](int rays, double residual) {
               return chance_of_share(residual / z.squaredNorm(), rays, antennas, levels.count,
                                      path);
           });
}

} // namespace gr::rrmimo::angles
