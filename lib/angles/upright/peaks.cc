#include "angles/upright/peaks.h"

#include <Eigen/LU>

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// The beam's power and its first two derivatives by the direction's coordinates.
struct Expansion {
    double power;
    Step gradient;
    Eigen::Matrix2d bend; ///< minus the Hessian
};

Expansion expand(const Manifold& manifold, const Matrix& z, const Unit& direction)
{
    const Eigen::ArrayX2d slopes = manifold.phase_slopes(direction);
    const Vector wave = manifold.response(direction);
    // Each antenna's term of the power: conj(a_i) (z z^H a)_i.
    const Vector beam = z.adjoint() * wave;
    const Eigen::ArrayXcd terms = wave.array().conjugate() * (z * beam).array();
    const Vector first = z.adjoint() * (wave.array() * slopes.col(0)).matrix();
    const Vector second = z.adjoint() * (wave.array() * slopes.col(1)).matrix();
    const auto bend = [&](int a, int b) {
        return 2 * ((terms.real() * slopes.col(a) * slopes.col(b)).sum() -
                    (a == 0 ? first : second).dot(b == 0 ? first : second).real());
    };
    Expansion found{
        beam.squaredNorm(), 2 * slopes.matrix().transpose() * terms.imag().matrix(), {}};
    found.bend << bend(0, 0), bend(0, 1), bend(0, 1), bend(1, 1);
    return found;
}

} // namespace

BeamPeak climb(const Manifold& manifold, const Matrix& z, const Unit& start)
{
    // Steps are measured by the share of a lone ray's power that they would lose. The longest is
    // 0.4 cells. The error after the last is of its square, 1e-6 cells. The counts bound the time.
    constexpr double longest = 0.5, last = 3e-6;
    constexpr int max_steps = 20, max_halvings = 6;
    // Where the beam is not concave, this much of a lone ray's bend is added until it is.
    constexpr double first_damping = 1e-6, damping_growth = 10;
    constexpr int dampings = 9;

    Unit direction = start;
    Expansion here = expand(manifold, z, direction);
    const Eigen::Matrix2d curvature = manifold.curvature(direction);
    for (int n = 0; n < max_steps && here.power > 0; ++n) {
        Eigen::Matrix2d bend;
        double damping = first_damping;
        for (int k = 0; k < dampings; ++k, damping *= damping_growth) {
            bend = here.bend + 2 * damping * here.power * curvature;
            if (bend(0, 0) > 0 && bend.determinant() > 0) {
                break;
            }
        }
        Step step = bend.inverse() * here.gradient;
        if (const Step rim = manifold.along_rim(direction); rim[1] * step[0] > rim[0] * step[1]) {
            step = rim * rim.dot(here.gradient) / rim.dot(bend * rim); // it pointed outwards
        }
        const double length = step.dot(curvature * step);
        if (!(length > last)) {
            direction = std::isfinite(length) ? manifold.moved(direction, step) : direction;
            break;
        }
        step *= std::min(1.0, std::sqrt(longest / length));
        bool higher = false;
        for (int halving = 0; !higher && halving < max_halvings; ++halving, step /= 2) {
            const Unit next = manifold.moved(direction, step);
            if (const Expansion there = expand(manifold, z, next); there.power > here.power) {
                higher = true;
                direction = next;
                here = there;
            }
        }
        if (!higher) {
            break;
        }
    }
    const Vector wave = manifold.response(direction);
    return {direction, (z.adjoint() * wave).squaredNorm() / wave.squaredNorm()};
}

std::vector<BeamPeak> highest_peaks(const Manifold& manifold, const Matrix& z, Reals scan,
                                    double share, int most)
{
    // Scalloping loss: a quarter of a cell off on both axes leaves 0.66 of a peak's power.
    constexpr double grid_loss = 0.62;
    // Grid points this near to a peak belong to its lobe.
    constexpr double lobe_cells = 0.7;

    scan /= manifold.weights().square().sum();
    std::vector<BeamPeak> peaks;
    double enough = 0;
    Index best = 0;
    while (std::ssize(peaks) < most && (scan.maxCoeff(&best) > enough || peaks.empty())) {
        scan[best] = 0;
        const Unit& start = manifold.grid()[best];
        if (std::ranges::none_of(peaks, [&](const BeamPeak& peak) {
                return manifold.cells_apart(peak.direction, start) < lobe_cells;
            })) {
            peaks.push_back(climb(manifold, z, start));
            enough = std::max(enough, grid_loss * share * peaks.back().power);
        }
    }
    std::ranges::stable_sort(peaks, std::greater{}, &BeamPeak::power);
    return peaks;
}

} // namespace gr::rrmimo::angles
