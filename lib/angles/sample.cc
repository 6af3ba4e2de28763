#include "angles/sample.h"
#include "angles/toeplitz.h"

namespace gr::rrmimo::angles
{
namespace
{

/// Covariances of a larger condition number cannot be inverted well enough.
constexpr double max_array_snr = 1e9;
constexpr double guessed_snr = 30;

/// Estimated variances jitter. Taking them as equal costs under 0.05 dB, and is far quicker.
bool nearly_equal(const Reals& variances)
{
    const Reals deviation = variances / variances.mean() - 1;
    return deviation.square().mean() < 0.01 && deviation.abs().maxCoeff() < 0.35;
}

} // namespace

Sample make_sample(const Geometry& geometry, const Observation& observation, double noise_var)
{
    std::vector<int> used = used_antennas(geometry, observation);
    const auto count = static_cast<double>(snapshot_count(geometry, observation));
    Matrix z = snapshot_factor(geometry, observation, used);
    const double energy = z.squaredNorm() / count;
    require(used.size() >= 2 && energy > 0, "the snapshots are all zero");

    if (!observation.noise.known() && std::isnan(noise_var)) {
        const double weakest = algebra::outer_eigenpairs(z).values.minCoeff() / count;
        noise_var = std::max(energy / z.rows() / guessed_snr, count > z.rows() ? weakest : 0.0);
    }
    Reals variances = Reals::Constant(z.rows(), noise_var);
    if (observation.noise.known()) {
        for (Index i = 0; i < z.rows(); ++i) {
            variances[i] = observation.noise.variance[used[i]];
        }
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
