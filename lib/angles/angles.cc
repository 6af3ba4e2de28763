#include "angles/angles.h"
#include "angles/directions.h"

namespace gr::rrmimo
{

void find_angles(const Geometry& geometry, const Observation& observation,
                 std::span<const float> noise_floor, Directions& findings)
{
    using namespace angles;
    const Sample sample = make_sample(geometry, observation, noise_floor);
    const Spectrum spectrum = fit_spectrum(sample.aperture, sample.z, sample.count);
    describe_directions(sample, spectrum, fit_clusters(sample, spectrum), findings);
}

} // namespace gr::rrmimo
