#include "angles/beam_scan.h"
#include "angles/line_search.h"

#include <algorithm>

namespace gr::rrmimo::angles
{
namespace
{

/// The grid may miss the top of a lobe by a tenth.
constexpr double grid_loss = 0.88;

struct Peak {
    double angle = 0;
    double power = 0;
};

Peak peak_near(const Sample& sample, Index index)
{
    const Aperture& aperture = sample.aperture;
    const auto angle = [&](double by) {
        return aperture.angle_of(aperture.grid_bearing(index + by));
    };
    const auto power = [&](double by) { return beam_power(sample, aperture.response(angle(by))); };
    const double start = power(0);
    const Summit summit = climb([&](double by) { return 1e7 * (power(by) / start - 1); }, 0.5, 1.5);
    return {angle(summit.offset), power(summit.offset)};
}

} // namespace

double beam_power(const Sample& sample, const Vector& response)
{
    return algebra::inner(response, sample.z).squaredNorm() / response.squaredNorm();
}

double beam_peak(const Sample& sample)
{
    Reals scan = sample.aperture.beams(sample.z);
    const double on_grid = scan.maxCoeff();
    Peak highest;
    Index index = 0;
    for (int tried = 0; tried < 4 && scan.maxCoeff(&index) > grid_loss * on_grid; ++tried) {
        scan[index] = 0;
        const Peak peak = peak_near(sample, index);
        highest = peak.power > highest.power ? peak : highest;
    }
    return highest.angle;
}

std::optional<double> rival_peak(const Sample& sample, double angle)
{
    const Aperture& aperture = sample.aperture;
    const Vector ray = aperture.response(angle);
    const auto likeness = [&](double other) {
        return std::norm(aperture.response(other).dot(ray)) / std::pow(ray.squaredNorm(), 2);
    };
    // Powers are log-likelihoods: the angle must be a hundred times as likely. It must also lead by
    // more than the few degrees that calibration leaves could give it.
    const double top = beam_power(sample, ray);
    const double enough = top - std::max(std::log(100.0), 0.01 * top);
    Reals scan = aperture.beams(sample.z) / ray.squaredNorm();
    Index index = 0;
    for (int tried = 0; tried < 16 && scan.maxCoeff(&index) > grid_loss * enough; ++tried) {
        scan[index] = -HUGE_VAL;
        if (likeness(aperture.grid()[index]) < 0.7) {
            continue; // a source of its own
        }
        const Peak other = peak_near(sample, index);
        const Reals between = Reals::LinSpaced(8, 0, std::remainder(other.angle - angle, two_pi));
        const double dip = (angle + between).unaryExpr(likeness).minCoeff();
        if (other.power > enough && dip < 0.9 * likeness(other.angle)) {
            return other.angle;
        }
    }
    return std::nullopt;
}

} // namespace gr::rrmimo::angles
