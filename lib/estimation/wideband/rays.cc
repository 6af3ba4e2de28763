#include "estimation/wideband/rays.h"
#include "core/simd/doubles.h"
#include "core/statistics.h"
#include "grid/channel_grid.h"

#include <utility>

namespace gr::rrmimo::wideband
{
namespace
{

/// Each ray costs a few beam scans. More than these say little to a reader.
constexpr std::size_t max_rays = 16;
/// Noise is this strong in one of 300000 cells of delay and angle.
constexpr double ray_sigmas = 4.5;
/// The rays are fitted anew while each pass removes this share of the energy that is left, times
/// the square of their number, up to a half. That is
/// so where they are single paths, and not where they only sample a cluster.
constexpr double worthwhile_share = 0.02;
/// And this share of the noise in one value, at least. Close rays converge slowly.
constexpr double least_gain = 0.05;
constexpr int max_passes = 60;

/// Rays under a quarter of the resolution apart, in both delay and angle, may grow without limit
/// and cancel each other.
bool any_coincide(const std::vector<Ray>& rays)
{
    constexpr double most_correlation = 0.8;
    for (auto ray = rays.begin(); ray != rays.end(); ++ray) {
        for (auto other = rays.begin(); other != ray; ++other) {
            const cf64 over_delay = ray->in_basis.normalized().dot(other->in_basis.normalized());
            if (std::norm(over_delay * ray->in_beams.dot(other->in_beams)) > most_correlation) {
                return true;
            }
        }
    }
    return false;
}

class Residual
{
public:
    Residual(const Band& band, const Series& z, const Taps& taps, const Beams& beams,
             const angles::PlaneWaves* plane_waves)
        : band_(band), taps_(taps), beams_(beams), plane_waves_(plane_waves),
          snapshots_(taps.matched.snapshots)
    {
        // A few taps may describe paths well from the wrong delays, so there the basis also spans
        // delays beside them.
        constexpr Index few_taps = 6;
        constexpr double beside = 0.4;
        Reals delays = taps.delays;
        if (taps.size() <= few_taps) {
            delays.resize(3 * taps.size());
            delays << taps.delays, taps.delays - beside, taps.delays + beside;
        }
        const Matrix responses = band.responses(delays);
        vectors_ = algebra::product(responses, orthonormaliser(algebra::gram(responses)));
        adjoint_ = vectors_.adjoint();
        to_taps_ = algebra::product(adjoint_, responses.leftCols(taps.size())).conjugate();
        Singles along(vectors_.cols(), z.values.cols());
        algebra::multiply_adjoint(vectors_.cast<cf32>(), z.values, along.data());
        values_.resize(along.cols(), along.rows());
        for (Index k = 0; k < along.cols(); ++k) {
            values_.row(k % snapshots_ * z.channels + k / snapshots_) = along.col(k).cast<cf64>();
        }
    }

    double noise() const { return taps_.floors.levels.mean(); }
    double excess() const { return values_.squaredNorm() - noise() * values_.size(); }

    /// The delay of the tap that has the strongest beam.
    double strongest_delay() const
    {
        const Eigen::MatrixXd squares = algebra::product(values_, to_taps_).cwiseAbs2();
        Reals peaks(taps_.size());
        for (Index tap = 0; tap < taps_.size(); ++tap) {
            peaks[tap] = squares.col(tap).reshaped(beams(), snapshots_).rowwise().sum().maxCoeff();
        }
        Index tap = 0;
        peaks.maxCoeff(&tap);
        return taps_.delays[tap];
    }

    /// The strongest ray near a delay: first its direction, and then its delay in that direction.
    Ray fit(double delay) const
    {
        Ray ray{delay, {unknown, unknown, 0, Vector::Ones(1)}, {}, {}, {}};
        if (plane_waves_ != nullptr) {
            const Matrix matched = algebra::product(values_, in_basis(delay).conjugate());
            ray.wave = plane_waves_->strongest(
                algebra::product(beams_.basis, matched.reshaped(beams(), snapshots_)));
        }
        ray.in_beams = beams_.basis.adjoint() * ray.wave.response.normalized();
        Matrix beam(values_.cols(), snapshots_);
        for (Index k = 0; k < values_.cols(); ++k) {
            for (Index t = 0; t < snapshots_; ++t) {
                beam(k, t) = simd::dot(ray.in_beams.data(), &values_(t * beams(), k), beams());
            }
        }
        ray.delay = band_.nearest_peak(algebra::product(vectors_, beam), delay);
        ray.in_basis = in_basis(ray.delay);
        ray.amplitudes = beam.transpose() * ray.in_basis.conjugate() / ray.in_basis.squaredNorm();
        return ray;
    }

    void add(const Ray& ray, double sign)
    {
        const Matrix part = sign * ray.in_beams.lazyProduct(ray.amplitudes.transpose());
        for (Index k = 0; k < values_.cols(); ++k) {
            simd::add_scaled(ray.in_basis[k], part.data(), values_.col(k).data(), part.size());
        }
    }

private:
    Index beams() const { return beams_.basis.cols(); }
    Vector in_basis(double delay) const
    {
        return algebra::product(adjoint_, band_.responses(Reals::Constant(1, delay)));
    }

    const Band& band_;
    const Taps& taps_;
    const Beams& beams_;
    const angles::PlaneWaves* plane_waves_;
    Index snapshots_;
    Matrix vectors_;
    Matrix adjoint_;
    Matrix to_taps_;
    Matrix values_; ///< a column per vector of the basis, with the beams of each snapshot in turn
};

} // namespace

Rays find_rays(const Band& band, const Series& z, const Taps& taps, const Beams& beams,
               const angles::PlaneWaves* plane_waves)
{
    Residual residual(band, z, taps, beams, plane_waves);
    const auto snapshots = static_cast<double>(taps.matched.snapshots);
    const double least = residual.noise() * snapshots * power_limit(snapshots, ray_sigmas);
    Rays found{{}, false, residual.excess()};
    double left = found.energy;
    while (found.rays.size() < max_rays) {
        Ray next = residual.fit(residual.strongest_delay());
        if (!(next.energy() > least)) {
            found.complete = true;
            break;
        }
        residual.add(next, -1);
        std::vector<Ray> earlier = found.rays;
        found.rays.push_back(std::move(next));
        for (int pass = 0; pass < max_passes; ++pass) {
            const double before = std::exchange(left, residual.excess());
            const double share = worthwhile_share * std::pow(found.rays.size(), 2);
            if (before - left <
                std::max(std::min(share, 0.5) * left, least_gain * residual.noise())) {
                break;
            }
            for (Ray& ray : found.rays) {
                residual.add(ray, 1);
                ray = residual.fit(ray.delay);
                residual.add(ray, -1);
            }
        }
        if (any_coincide(found.rays)) {
            found.rays = std::move(earlier);
            break;
        }
    }
    std::erase_if(found.rays, [&](const Ray& ray) { return !(ray.energy() > least); });
    return found;
}

} // namespace gr::rrmimo::wideband
