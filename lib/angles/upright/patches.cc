// The empirical numbers here set the tables in docs/panels.md.
#include "angles/upright/patches.h"
#include "angles/emitters.h"
#include "angles/line_search.h"
#include "angles/quadrature.h"
#include "angles/residual.h"
#include "core/statistics.h"

#include <Eigen/Eigenvalues>

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::angles
{
namespace
{

using Group = std::vector<Index>;

/// The patches as a few rays each: steering vectors times the roots of their powers.
Matrix waves_of(const Manifold& manifold, const Patches& patches)
{
    // A rule of this frequency has about 20 nodes. It bounds the time.
    constexpr double max_frequency = 30;

    Units directions;
    std::vector<double> amplitudes;
    for (const Patch& patch : patches) {
        const Eigen::Matrix2d half = std::numbers::sqrt3 * principal_steps(patch.moments);
        const Eigen::MatrixX2d phases = manifold.phase_slopes(patch.centre) * half;
        const auto rule = [&](int axis) {
            const double frequency = phases.col(axis).maxCoeff() - phases.col(axis).minCoeff();
            return quadrature(std::min(frequency, max_frequency));
        };
        const Quadrature first = rule(0), second = rule(1);
        for (Index a = 0; a < first.nodes.size(); ++a) {
            for (Index b = 0; b < second.nodes.size(); ++b) {
                directions.push_back(
                    manifold.moved(patch.centre, half * Step(first.nodes[a], second.nodes[b])));
                amplitudes.push_back(std::sqrt(patch.power * first.weights[a] * second.weights[b]));
            }
        }
    }
    return manifold.steering(directions) *
           Eigen::VectorXd::Map(amplitudes.data(), std::ssize(amplitudes)).asDiagonal();
}

/// Whether the last ray of `next` is a path, and neither noise nor an error of the antennas.
bool is_path(const Sample& sample, const WaveFit& before, const WaveFit& next)
{
    // A false-alarm rate of 1e-5 in one direction, and about 1% in a search over a panel.
    constexpr double sigmas = 4.2;
    // A ray that adds less of the energy moves no angle, and the spectrum serves the channel.
    constexpr double min_share = 1e-3;
    // Errors of the antennas look like coherent echoes. So those must be strong, and few against
    // the antennas; and they must not cancel each other. Empirical.
    constexpr double min_echo = 0.08, antennas_per_echo = 4, max_cancelling = 2;

    const double gain = before.residual() - next.residual(), energy = sample.z.squaredNorm();
    if (!(gain > sample.count * std::max(noise_ripple, power_limit(sample.count, sigmas)) &&
          gain > min_share * energy)) {
        return false;
    }
    const Reals powers = next.powers(1);
    const double apart = powers.sum() * sample.count * sample.aperture.weights().square().sum();
    return apart < max_cancelling * energy &&
           (has_rank(sample, next.size()) ||
            (antennas_per_echo * next.size() <= sample.aperture.size() &&
             powers.minCoeff() > min_echo * powers.maxCoeff()));
}

/// The sets of rays that are joined by short steps (single linkage).
std::vector<Group> neighbourhoods(const Manifold& manifold, const Units& directions)
{
    // The rays that are fitted to a wide cluster lie about a resolution cell apart.
    constexpr double link_cells = 1.3;

    std::vector<Group> groups;
    Group left(directions.size());
    std::iota(left.begin(), left.end(), 0);
    while (!left.empty()) {
        Group group{left.back()};
        left.pop_back();
        for (std::size_t n = 0; n < group.size(); ++n) {
            const Unit& member = directions[group[n]];
            const auto near = std::ranges::partition(left, [&](Index k) {
                return manifold.cells_apart(member, directions[k]) > link_cells;
            });
            group.insert(group.end(), near.begin(), near.end());
            left.erase(near.begin(), near.end());
        }
        groups.push_back(std::move(group));
    }
    return groups;
}

/// The patch that has the power, the centroid and the moments of a group of rays.
Patch joined(const Manifold& manifold, const Units& directions, const Reals& powers,
             const Group& group)
{
    const Index strongest = std::ranges::max(group, {}, [&](Index k) { return powers[k]; });
    Patch patch{directions[strongest], Eigen::Matrix2d::Zero(), powers(group).sum(), strongest,
                std::ssize(group)};
    if (group.size() == 1) {
        return patch;
    }
    Step mean = Step::Zero();
    for (const Index k : group) {
        mean += powers[k] / patch.power * manifold.step_between(patch.centre, directions[k]);
    }
    patch.centre = manifold.moved(patch.centre, mean);
    for (const Index k : group) {
        const Step step = manifold.step_between(patch.centre, directions[k]);
        patch.moments += powers[k] / patch.power * step * step.transpose();
    }
    const Eigen::Matrix2d steps = principal_steps(patch.moments); // without negative variances
    patch.moments = steps * steps.transpose();
    return patch;
}

/// Whether the sample gives each ray of a group its own place. Two rows of antennas cannot: any two
/// elevations at one azimuth span the same signals.
bool placed(const Manifold& manifold, const WaveFit& rays, const Group& group, double level)
{
    // A standard deviation of about 0.15 cells; see Manifold::curvature().
    constexpr double max_loss = 0.07;
    return std::ranges::all_of(group, [&](Index k) {
        // The loading of a line's second coordinate is left out.
        const Index axes = std::min(2, manifold.dimensions());
        const Eigen::Matrix2d losses =
            manifold.curvature(rays.directions()[k]) * rays.covariance(k);
        return level * losses.diagonal().head(axes).sum() < max_loss;
    });
}

/// Whether no two rays of a group are as close as those that are fitted to one cluster.
bool separate(const Manifold& manifold, const WaveFit& rays, const Group& group)
{
    // Empirical. It keeps a tapered cluster, which no patch fits well, from passing for emitters.
    constexpr double min_cells = 0.5;
    return std::ranges::all_of(group, [&](Index a) {
        return std::ranges::all_of(group, [&](Index b) {
            return a == b ||
                   manifold.cells_apart(rays.directions()[a], rays.directions()[b]) > min_cells;
        });
    });
}

/// Joins each neighbourhood of rays, unless they are likelier as separate emitters.
Patches group_rays(const Sample& sample, const WaveFit& rays)
{
    // No real cluster is exactly uniform, and more snapshots than these would show that. More
    // neighbours than these are a cluster in any case. Both are empirical.
    constexpr double max_snapshots = 100;
    constexpr std::size_t max_emitters = 4;
    // Two rays this far apart need only be as likely as a patch, which has as many parameters.
    constexpr double resolved_cells = 0.8;
    // Of the search for the logarithm of a factor on the moments; it changes a width by up to 35%.
    constexpr double scale_step = 0.2, max_log_scale = 0.6;

    const Manifold& manifold = *sample.aperture.upright();
    const double level = residual_level(sample, rays);
    const Reals powers = rays.powers(level), shares = rays.shares(level);
    const Matrix z = sample.z / std::sqrt(level);
    const auto likelihood = [&](const Patches& patches) {
        return woodbury_log_likelihood(waves_of(manifold, patches) / std::sqrt(level), z,
                                       sample.count) *
               std::min(1.0, max_snapshots / sample.count);
    };
    Patches patches;
    for (Index k = 0; k < rays.size(); ++k) {
        patches.push_back(joined(manifold, rays.directions(), powers, {k}));
    }
    for (const Group& group : neighbourhoods(manifold, rays.directions())) {
        if (group.size() == 1) {
            continue;
        }
        Patches fewer = patches;
        std::erase_if(fewer,
                      [&](const Patch& patch) { return std::ranges::count(group, patch.ray) > 0; });
        // Close rays are correlated, which the shares allow for. They fail only deep in the noise.
        const bool positive = shares(group).sum() > shares(group).abs().sum() / 2;
        fewer.push_back(joined(manifold, rays.directions(), positive ? shares : powers, group));
        // The rays lie inside a cluster's edges, so their moments are a little too small.
        const Eigen::Matrix2d moments = fewer.back().moments;
        const double start = likelihood(fewer);
        const auto gain = [&](double log_scale) {
            fewer.back().moments = moments * std::exp(log_scale);
            return likelihood(fewer) - start;
        };
        const double as_patch = start + gain(line_search(gain, scale_step, max_log_scale).offset);
        const bool resolved =
            group.size() == 2 && manifold.cells_apart(rays.directions()[group[0]],
                                                      rays.directions()[group[1]]) > resolved_cells;
        const double penalty =
            resolved ? 0 : order_penalty(sample.aperture) * static_cast<double>(group.size() - 1);
        if ((group.size() > 2 && !separate(manifold, rays, group)) || group.size() > max_emitters ||
            !placed(manifold, rays, group, level) || as_patch + penalty > likelihood(patches)) {
            patches = std::move(fewer);
        }
    }
    std::ranges::stable_sort(patches, std::greater{}, &Patch::power);
    return patches;
}

} // namespace

Eigen::Matrix2d principal_steps(const Eigen::Matrix2d& covariance)
{
    Eigen::SelfAdjointEigenSolver<Eigen::Matrix2d> solver;
    solver.computeDirect(covariance);
    return solver.eigenvectors() * solver.eigenvalues().cwiseMax(0).cwiseSqrt().asDiagonal();
}

double residual_level(const Sample& sample, const WaveFit& rays)
{
    const auto dimensions = static_cast<double>(sample.aperture.size() - rays.size());
    return std::max(1.0, rays.residual() / (dimensions * sample.count));
}

PatchFit fit_patches(const Sample& sample)
{
    constexpr Index max_rays = 10; // it bounds the time

    WaveFit beam(sample.aperture, sample.z, sample.count);
    beam.add_strongest();
    WaveFit rays = beam;
    while (rays.size() < std::min(max_rays, sample.aperture.size() / 2)) {
        WaveFit next = rays;
        next.add_strongest();
        if (!is_path(sample, rays, next)) {
            break;
        }
        rays = std::move(next);
    }
    Patches patches = group_rays(sample, rays);
    const double likelihood = woodbury_log_likelihood(waves_of(*sample.aperture.upright(), patches),
                                                      sample.z, sample.count);
    return {std::move(beam), std::move(rays), std::move(patches), likelihood};
}

Matrix patch_filter(const Manifold& manifold, const Patches& patches)
{
    // W (I + W^H W)^-1 W^H
    const Matrix waves = waves_of(manifold, patches);
    Matrix gram = algebra::gram(waves);
    gram.diagonal().array() += 1;
    return algebra::gram(algebra::whiten(gram, waves.adjoint()).matrix);
}

} // namespace gr::rrmimo::angles
