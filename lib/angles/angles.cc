#include "angles/angles.h"
#include "angles/directions.h"
#include "angles/noise_floor.h"

namespace gr::rrmimo
{

void find_angles(const Geometry& geometry, const Observation& observation, Findings& findings)
{
    using namespace angles;
    const bool blind = observation.noise_var.empty() && std::isnan(findings.noise_var);
    const auto floor = blind ? find_noise_floor(geometry, observation) : std::nullopt;
    const Sample sample =
        make_sample(geometry, observation, floor ? floor->variance : findings.noise_var);
    const Spectrum spectrum = fit_spectrum(sample.aperture, sample.z, sample.count);
    describe_directions(sample, spectrum, fit_clusters(sample, spectrum), findings);
}

} // namespace gr::rrmimo
