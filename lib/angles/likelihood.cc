#include "angles/likelihood.h"
#include "angles/toeplitz.h"

namespace gr::rrmimo::angles
{
namespace
{

Vector with_noise(Vector lags, double variance)
{
    lags[0] += variance;
    return lags;
}

Matrix with_unit_noise(Matrix covariance)
{
    covariance.diagonal().array() += 1;
    return covariance;
}

/// Whether Woodbury's identity is quicker than a Cholesky factorisation of the whole covariance.
/// For r rays on M antennas they take about M r^2 / 2 + r^3 / 6 and M^3 / 6 products, and the
/// latter must first form the covariance; so they break even near r = 2 M / 3.
bool low_rank(const Aperture& aperture, Index rays)
{
    return 3 * rays < 2 * aperture.size();
}

Matrix dense_precision(const Aperture& aperture, const Rays& rays)
{
    if (!low_rank(aperture, rays.angles.size())) {
        return algebra::invert(with_unit_noise(aperture.covariance(rays.angles, rays.powers)))
            .matrix;
    }
    const Matrix waves = aperture.steering(rays.angles, rays.powers);
    const Matrix root =
        algebra::whiten(with_unit_noise(algebra::gram(waves)), waves.adjoint()).matrix;
    return with_unit_noise(-algebra::gram(root));
}

} // namespace

// By Woodbury's identity: with b for `waves` and R = b b^H, the Wiener filter is b (I + b^H b)^-1
// b^H.
double woodbury_log_likelihood(const Matrix& waves, const Matrix& z, double count)
{
    const auto [projected, log_det] =
        algebra::whiten(with_unit_noise(algebra::gram(waves)), algebra::inner(waves, z));
    return -count * log_det - z.squaredNorm() + projected.squaredNorm();
}

void Rays::append(const Rays& more)
{
    const Index count = more.angles.size();
    angles.conservativeResize(angles.size() + count);
    powers.conservativeResize(angles.size());
    angles.tail(count) = more.angles;
    powers.tail(count) = more.powers;
}

Matrix mean_precision(const Aperture& aperture, const std::vector<Rays>& draws)
{
    if (aperture.toeplitz()) {
        std::vector<ToeplitzInverse> inverses;
        inverses.reserve(draws.size());
        for (const Rays& rays : draws) {
            inverses.emplace_back(with_noise(aperture.lags(rays.angles, rays.powers), 1));
        }
        return ToeplitzInverse::mean(inverses);
    }
    Matrix sum = Matrix::Zero(aperture.size(), aperture.size());
    for (const Rays& rays : draws) {
        sum += dense_precision(aperture, rays);
    }
    return sum / draws.size();
}

Precision precision(const Aperture& aperture, const Reals& powers, double floor)
{
    if (aperture.toeplitz()) {
        const ToeplitzInverse inverse(with_noise(aperture.lags(powers), 1 + floor));
        return {ToeplitzInverse::mean({inverse}), inverse.log_det()};
    }
    Matrix covariance = aperture.covariance(powers);
    covariance.diagonal().array() += 1 + floor * aperture.weights().square();
    return algebra::invert(covariance);
}

Whitening whitening(const Aperture& aperture, const Reals& powers, double floor, const Matrix& z)
{
    if (aperture.toeplitz()) {
        auto solved = ToeplitzInverse(with_noise(aperture.lags(powers), 1 + floor)).solve(z);
        return {std::move(solved.z), aperture.scan_lags(solved.lag_sums),
                solved.lag_sums[0].real()};
    }
    const Matrix inverse = precision(aperture, powers, floor).matrix;
    return {algebra::product(inverse, z), aperture.scan(inverse),
            (aperture.weights().square() * inverse.diagonal().real().array()).sum()};
}

double log_likelihood(const Sample& sample, const Precision& precision)
{
    const Matrix whitened = algebra::product(precision.matrix, sample.z);
    return -sample.count * precision.log_det - sample.z.reshaped().dot(whitened.reshaped()).real();
}

Likelihood::Likelihood(const Sample& sample, Rays fixed)
    : sample_(&sample), fixed_(std::move(fixed))
{
}

double Likelihood::with(const Rays& more)
{
    const Sample& sample = *sample_;
    const Aperture& aperture = sample.aperture;
    if (aperture.toeplitz()) {
        if (lags_.size() == 0) {
            lags_ = with_noise(aperture.lags(fixed_.angles, fixed_.powers), 1);
        }
        const ToeplitzInverse inverse(lags_ + aperture.lags(more.angles, more.powers));
        return -sample.count * inverse.log_det() - inverse.energy(sample.energy_form);
    }
    const Index rays = fixed_.angles.size() + more.angles.size();
    // Prewhitening costs M^2 products per moving ray, so it pays where few rays move and many stay.
    if (3 * more.angles.size() < aperture.size() && 2 * rays > aperture.size()) {
        return with_prewhitening(more);
    }
    if (low_rank(aperture, rays)) {
        Rays all = fixed_;
        all.append(more);
        return woodbury_log_likelihood(aperture.steering(all.angles, all.powers), sample.z,
                                       sample.count);
    }
    Matrix total = aperture.covariance(more.angles, more.powers);
    total += covariance();
    const auto [whitened, log_det] = algebra::whiten(total, sample.z);
    return -sample.count * log_det - whitened.squaredNorm();
}

// After whitening, the fixed rays are part of the unit noise, and the others have low rank.
double Likelihood::with_prewhitening(const Rays& more)
{
    const Sample& sample = *sample_;
    if (!whitener_) {
        whitener_ = algebra::inverse_factor(covariance());
        whitened_ = algebra::product(whitener_->matrix, sample.z, true);
    }
    const Matrix waves = algebra::product(whitener_->matrix,
                                          sample.aperture.steering(more.angles, more.powers), true);
    return woodbury_log_likelihood(waves, whitened_, sample.count) -
           sample.count * whitener_->log_det;
}

const Matrix& Likelihood::covariance()
{
    if (covariance_.size() == 0) {
        covariance_ = with_unit_noise(sample_->aperture.covariance(fixed_.angles, fixed_.powers));
    }
    return covariance_;
}

} // namespace gr::rrmimo::angles
