#include "angles/plane_waves.h"
#include "angles/beam_scan.h"
#include "angles/upright/peaks.h"

namespace gr::rrmimo::angles
{
namespace
{

Angles level_direction(const Aperture& aperture, double angle)
{
    return {aperture.extent() > 0 ? aperture.degrees(angle) : unknown, unknown};
}

} // namespace

PlaneWaves::PlaneWaves(const Geometry& geometry, const std::vector<int>& used, const Reals& weights)
    : aperture_(geometry, used,
                weights.size() > 0 ? weights : Reals(Reals::Ones(std::ssize(used)))),
      responses_(aperture_.grid_steering())
{
}

Angles PlaneWaves::direction(Index index) const
{
    const Manifold* manifold = aperture_.upright();
    return manifold ? manifold->degrees(manifold->grid()[index])
                    : level_direction(aperture_, aperture_.grid()[index]);
}

Reals PlaneWaves::scan(const Matrix& z) const
{
    return aperture_.beams(z) / aperture_.weights().square().sum();
}

PlaneWave PlaneWaves::strongest(const Matrix& z) const
{
    require(z.rows() == aperture_.size(), "a snapshot needs one value per usable antenna");
    if (const Manifold* manifold = aperture_.upright()) {
        const auto [direction, power] = highest_peaks(*manifold, z, aperture_.beams(z))[0];
        const Angles angles = manifold->degrees(direction);
        return {angles.aoa_deg, angles.elevation_deg, power, manifold->response(direction)};
    }
    const double angle = beam_peak(aperture_, z);
    Vector response = aperture_.response(angle);
    const double power = beam_power(z, response);
    return {level_direction(aperture_, angle).aoa_deg, unknown, power, std::move(response)};
}

} // namespace gr::rrmimo::angles
