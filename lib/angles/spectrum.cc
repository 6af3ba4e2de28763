// The empirical numbers here set the table "Channel error" in docs/accuracy.md.
#include "angles/spectrum.h"

#include <algorithm>
#include <random>

namespace gr::rrmimo::angles
{
namespace
{

/// The spectrum is a sum of layers. Each has a kernel `cells` wide at every grid point.
struct Layer {
    double cells;
    Reals powers;
};

/// The factor by which a kernel's power must exceed the model's expectation in order to grow.
/// Narrow kernels fit noise more easily, so wide ones take over where the data shows no detail.
double penalty(double cells, double count)
{
    constexpr double sigmas = 0.5; // of a power averaged over the cells and snapshots; empirical
    return 1 + sigmas / std::sqrt(count * std::max(1.0, cells));
}

/// A perturbation of unit power and random phase, the same on every platform.
Matrix probe(Index rows, Index columns)
{
    std::minstd_rand generator; // NOLINT(bugprone-random-generator-seed)
    Matrix signs(rows, columns);
    for (cf64& value : signs.reshaped()) {
        value = phasor(static_cast<double>(generator()) / std::minstd_rand::modulus);
    }
    return signs;
}

/// The spectrum without its precision, by multiplicative fixed-point steps from the beam scan.
Spectrum fit_powers(const Aperture& aperture, const Matrix& z, double count)
{
    // Empirical. The fit stops early on purpose, since later steps only sharpen noise peaks. The
    // kernels are 0, 2, 6 and 18 cells wide, and the floor starts at a small share of the power.
    constexpr int steps = 12, min_cells = 2, max_cells = 18, cells_ratio = 3;
    constexpr double first_floor = 0.05;

    const Reals gains = aperture.weights().square();
    const double power = z.squaredNorm() / (count * gains.sum());
    Reals beams = aperture.beams(z) + 1e-30;
    beams *= power / beams.sum();

    std::vector<Layer> layers{{0, beams}};
    const double widest = std::min<double>(max_cells, aperture.size() / 2.0);
    for (int cells = min_cells; cells <= widest; cells *= cells_ratio) {
        layers.push_back({static_cast<double>(cells), beams});
    }
    for (Layer& layer : layers) {
        layer.powers /= layers.size();
    }
    Spectrum spectrum{{}, first_floor * power, {}};

    for (int step = 0;; ++step) {
        spectrum.powers = Reals::Zero(beams.size());
        for (const Layer& layer : layers) {
            spectrum.powers += aperture.smooth(layer.powers, layer.cells);
        }
        if (step == steps) {
            return spectrum;
        }
        // At the maximum, each direction's whitened power is what the model expects there.
        const auto [whitened, scan, trace] =
            whitening(aperture, spectrum.powers, spectrum.floor, z);
        const Reals found = aperture.beams(whitened) / count;
        const Reals expected = scan.max(1e-12);
        for (Layer& layer : layers) {
            layer.powers *= aperture.smooth(found, layer.cells) /
                            (penalty(layer.cells, count) * aperture.smooth(expected, layer.cells));
        }
        spectrum.floor *= (gains * whitened.rowwise().squaredNorm().array()).sum() / count / trace /
                          penalty(aperture.size(), count);
    }
}

} // namespace

Spectrum fit_spectrum(const Aperture& aperture, const Matrix& z, double count)
{
    Spectrum spectrum = fit_powers(aperture, z, count);
    spectrum.precision = precision(aperture, spectrum.powers, spectrum.floor);
    return spectrum;
}

double fitting_divergence(const Sample& sample, const Spectrum& spectrum)
{
    constexpr double size = 0.05; // of the perturbation, small against the unit noise; empirical
    const Matrix direction = probe(sample.z.rows(), sample.z.cols());
    const Spectrum moved = fit_powers(sample.aperture, sample.z + size * direction, sample.count);
    const Matrix change = algebra::product(spectrum.precision.matrix, sample.z) -
                          whitening(sample.aperture, moved.powers, moved.floor, sample.z).z;
    return std::max(0.0, direction.reshaped().dot(change.reshaped()).real() / size);
}

std::vector<Lobe> find_lobes(const Aperture& aperture, const Reals& powers,
                             const Eigen::ArrayX<bool>& marked)
{
    const Index points = powers.size();
    Index start = 0;
    if (aperture.grid_wraps()) {
        // Cut the circle at a gap; if it has none, opposite the strongest direction.
        if (marked.minCoeff(&start)) {
            aperture.smooth(powers, 1).maxCoeff(&start);
            start = (start + points / 2) % points;
        }
    }
    std::vector<Lobe> lobes;
    for (Index first = start, end = start; first < start + points; first = ++end) {
        double sums[3] = {};
        for (; end < start + points && marked[end % points]; ++end) {
            const auto offset = static_cast<double>(end - first);
            sums[0] += powers[end % points];
            sums[1] += powers[end % points] * offset;
            sums[2] += powers[end % points] * offset * offset;
        }
        if (sums[0] > 0) {
            const double mean = sums[1] / sums[0];
            const double variance = std::max(0.0, sums[2] / sums[0] - mean * mean);
            lobes.push_back({first, end - 1, sums[0], aperture.grid_bearing(first + mean),
                             aperture.grid_step() * std::sqrt(variance)});
        }
    }
    std::ranges::stable_sort(lobes, std::greater{}, &Lobe::power);
    return lobes;
}

} // namespace gr::rrmimo::angles
