#include "angles/spectrum.h"

#include <algorithm>
#include <random>

namespace gr::rrmimo::angles
{
namespace
{

/// The fit stops early on purpose: later steps only sharpen chance peaks.
constexpr int steps = 12;

/// Bumps of one width, one at each grid point.
struct Layer {
    double cells;
    double handicap;
    Reals powers;
};

/// A bump must explain the data better than chance would to hold its power. The narrower it is
/// the more chance can do, so wide bumps take over wherever the data show no finer detail.
double handicap(double cells, double count)
{
    return 1 + 0.5 / std::sqrt(count * std::max(1.0, cells));
}

/// Unit power, random phase, and the same on every platform.
Matrix probe(Index rows, Index columns)
{
    std::minstd_rand generator; // NOLINT(bugprone-random-generator-seed)
    Matrix signs(rows, columns);
    for (cf64& value : signs.reshaped()) {
        value = phasor(static_cast<double>(generator()) / std::minstd_rand::modulus);
    }
    return signs;
}

/// All but the precision.
Spectrum fit_powers(const Aperture& aperture, const Matrix& z, double count)
{
    const Reals gains = aperture.weights().square();
    const double power = z.squaredNorm() / (count * gains.sum());
    Reals beams = aperture.beams(z) + 1e-30;
    beams *= power / beams.sum();

    std::vector<Layer> layers{{0, handicap(0, count), beams}};
    for (double cells = 2; cells < 20 && 2 * cells <= aperture.size(); cells *= 3) {
        layers.push_back({cells, handicap(cells, count), beams});
    }
    for (Layer& layer : layers) {
        layer.powers /= layers.size();
    }
    Spectrum spectrum{{}, 0.05 * power, {}};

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
                            (layer.handicap * aperture.smooth(expected, layer.cells));
        }
        spectrum.floor *= (gains * whitened.rowwise().squaredNorm().array()).sum() / count / trace /
                          handicap(aperture.size(), count);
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
    constexpr double size = 0.05;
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
    std::stable_sort(lobes.begin(), lobes.end(),
                     [](const Lobe& a, const Lobe& b) { return a.power > b.power; });
    return lobes;
}

} // namespace gr::rrmimo::angles
