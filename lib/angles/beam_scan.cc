#include "angles/beam_scan.h"
#include "angles/line_search.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// Scalloping loss: a lobe's highest grid point may be a tenth below its peak.
constexpr double grid_loss = 0.88;

struct Peak {
    double angle = 0;
    double power = 0;
};

Peak peak_near(const Aperture& aperture, const Matrix& z, Index index)
{
    // The step and the reach are in grid points. line_search() expects a log-likelihood, so the
    // scale sets its precision: 2e-9 of the power.
    constexpr double step = 0.5, reach = 1.5, scale = 1e7;

    const auto angle = [&](double by) {
        return aperture.angle_of(aperture.grid_bearing(index + by));
    };
    const auto power = [&](double by) { return beam_power(z, aperture.response(angle(by))); };
    const double start = power(0);
    const auto gain = [&](double by) { return scale * (power(by) / start - 1); };
    const double offset = line_search(gain, step, reach).offset;
    return {angle(offset), power(offset)};
}

} // namespace

double beam_power(const Matrix& z, const Vector& response)
{
    return algebra::inner(response, z).squaredNorm() / response.squaredNorm();
}

double beam_curvature(const Aperture& aperture, double angle)
{
    const Reals shares = aperture.weights().square() / aperture.weights().square().sum();
    const Reals slopes = aperture.phase_slopes(angle);
    return ((slopes - (slopes * shares).sum()).square() * shares).sum() + 1e-12;
}

double rival_beam(const Sample& sample, double angle)
{
    const Aperture& aperture = sample.aperture;
    const Vector ray = aperture.response(angle);
    const Reals scan = aperture.beams(sample.z) / ray.squaredNorm();
    double highest = 0;
    for (Index n = 0; n < scan.size(); ++n) {
        const double apart =
            std::remainder(aperture.grid_bearing(n) - aperture.bearing_of(angle), two_pi);
        highest = std::abs(apart) > aperture.cell() ? std::max(highest, scan[n]) : highest;
    }
    return highest / beam_power(sample.z, ray);
}

double beam_peak(const Aperture& aperture, const Matrix& z)
{
    constexpr int max_tries = 4; // grid points that are refined; it bounds the time
    Reals scan = aperture.beams(z);
    const double enough = grid_loss * scan.maxCoeff();
    Peak highest;
    Index index = 0;
    for (int tried = 0; tried < max_tries && scan.maxCoeff(&index) > enough; ++tried) {
        scan[index] = 0;
        const Peak peak = peak_near(aperture, z, index);
        highest = peak.power > highest.power ? peak : highest;
    }
    return highest.angle;
}

std::optional<double> grating_lobe(const Sample& sample, double angle)
{
    // Powers are log-likelihoods. To be unambiguous, the angle must be 100 times as likely as the
    // other lobe, and lead by more than the 1% that phase errors of a few degrees could give it.
    constexpr double min_odds = 100, min_lead = 0.01;
    // Empirical: a grating lobe's least correlation with the angle, and the dip in correlation that
    // separates it from the main lobe. The counts bound the time.
    constexpr double min_correlation = 0.7, max_dip = 0.9;
    constexpr int max_tries = 16, dip_points = 8;

    const Aperture& aperture = sample.aperture;
    const Vector ray = aperture.response(angle);
    const auto correlation = [&](double other) {
        return std::norm(aperture.response(other).dot(ray)) / std::pow(ray.squaredNorm(), 2);
    };
    const double top = beam_power(sample.z, ray);
    const double enough = top - std::max(std::log(min_odds), min_lead * top);
    Reals scan = aperture.beams(sample.z) / ray.squaredNorm();
    Index index = 0;
    for (int tried = 0; tried < max_tries && scan.maxCoeff(&index) > grid_loss * enough; ++tried) {
        scan[index] = -HUGE_VAL;
        if (correlation(aperture.grid()[index]) < min_correlation) {
            continue; // a separate source
        }
        const Peak other = peak_near(aperture, sample.z, index);
        const double apart = std::remainder(other.angle - angle, two_pi);
        const Reals between = angle + Reals::LinSpaced(dip_points, 0, apart);
        const double dip = between.unaryExpr(correlation).minCoeff();
        if (other.power > enough && dip < max_dip * correlation(other.angle)) {
            return other.angle;
        }
    }
    return std::nullopt;
}

} // namespace gr::rrmimo::angles
