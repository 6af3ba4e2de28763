#include "angles/sample.h"
#include "angles/toeplitz.h"

namespace gr::rrmimo::angles
{
namespace
{

/// Covariances of a larger condition number cannot be inverted well enough.
constexpr double max_array_snr = 1e9;
/// Empirical: the SNR (15 dB) that angle finding assumes where no noise floor is found.
constexpr double guessed_snr = 30;

/// Estimated variances jitter. Taking them as equal costs under 0.05 dB, and is far quicker,
/// because a line then has Toeplitz covariances.
bool nearly_equal(const Reals& variances)
{
    constexpr double max_mean_square = 0.01, max_deviation = 0.35; // relative; empirical
    const Reals deviation = variances / variances.mean() - 1;
    return deviation.square().mean() < max_mean_square &&
           deviation.abs().maxCoeff() < max_deviation;
}

} // namespace

std::vector<int> used_antennas(const Geometry& geometry, const Observation& observation)
{
    std::vector<int> used;
    for (int i = 0; i < geometry.antennas(); ++i) {
        if (observation.noise.uses(i)) {
            used.push_back(i);
        }
    }
    return used;
}

Matrix snapshot_matrix(const Geometry& geometry, const Observation& observation,
                       const std::vector<int>& used, Index first, Index count)
{
    Matrix z(used.size(), count);
    for (Index t = 0; t < count; ++t) {
        const auto snapshot = observation.z.subspan((first + t) * geometry.antennas());
        for (Index i = 0; i < z.rows(); ++i) {
            z(i, t) = snapshot[used[i]];
        }
    }
    return z;
}

Matrix snapshot_factor(const Geometry& geometry, const Observation& observation,
                       const std::vector<int>& used)
{
    const auto antennas = static_cast<Index>(used.size());
    const Index count = snapshot_count(geometry, observation);
    if (count <= antennas) {
        return snapshot_matrix(geometry, observation, used, 0, count);
    }
    constexpr Index piece = 256; // snapshots at a time, which bounds the memory
    Matrix scatter = Matrix::Zero(antennas, antennas);
    for (Index first = 0; first < count; first += piece) {
        scatter += algebra::outer(
            snapshot_matrix(geometry, observation, used, first, std::min(piece, count - first)));
    }
    // At unit diagonal the tolerance suits weak and strong antennas alike. A slight slope fixes
    // the first pivot, which rounding would otherwise choose.
    constexpr double tilt = 1.01, tolerance = 1e-14;
    const Reals slope = Reals::LinSpaced(antennas, tilt, 1);
    const Reals scale = scatter.diagonal().real().array().sqrt().max(1e-100) / slope;
    const auto down = scale.inverse().matrix().eval();
    const Matrix found = algebra::low_rank_factor(down.asDiagonal() * scatter * down.asDiagonal(),
                                                  tolerance, antennas);
    Matrix factor = Matrix::Zero(antennas, antennas);
    factor.leftCols(found.cols()) = scale.matrix().asDiagonal() * found;
    return factor;
}

Sample make_sample(const Geometry& geometry, const Observation& observation,
                   std::span<const float> noise_floor, double correlation)
{
    std::vector<int> used = used_antennas(geometry, observation);
    const auto snapshots = static_cast<double>(snapshot_count(geometry, observation));
    const double count = std::max(1.0, std::round(snapshots / correlation));
    Matrix z = std::sqrt(count / snapshots) * snapshot_factor(geometry, observation, used);
    const double energy = z.squaredNorm() / count;
    require(used.size() >= 2 && energy > 0, "the snapshots are all zero");

    const auto given = observation.noise.known() ? observation.noise.variance : noise_floor;
    Reals variances(z.rows());
    if (given.empty()) {
        const double weakest = algebra::outer_eigenpairs(z).values.minCoeff() / count;
        variances = std::max(energy / z.rows() / guessed_snr, count > z.rows() ? weakest : 0.0);
    } else {
        std::ranges::transform(used, variances.begin(), [&](int i) { return given[i]; });
    }
    const bool noiseless = variances.mean() < energy / max_array_snr;
    variances = variances.max(energy / max_array_snr);
    Reals weights = Reals::Ones(z.rows());
    if (nearly_equal(variances)) {
        variances.setConstant(variances.mean());
    } else {
        weights = (variances.inverse() / variances.inverse().mean()).sqrt();
    }
    z = variances.rsqrt().matrix().asDiagonal() * z;
    Aperture aperture(geometry, used, weights);
    Matrix form = aperture.toeplitz() ? ToeplitzInverse::energy_form(z) : Matrix();
    return {std::move(used), variances.sqrt(),
            noiseless,       std::move(aperture),
            count,           z,
            std::move(form), algebra::outer_eigenpairs(z)};
}

} // namespace gr::rrmimo::angles
