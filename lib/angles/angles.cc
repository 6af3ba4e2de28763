#include "angles/angles.h"
#include "angles/directions.h"

namespace gr::rrmimo
{

void find_angles(const Geometry& geometry, const Observation& observation,
                 std::span<const float> noise_floor, Directions& findings)
{
    angles::describe_directions(angles::make_sample(geometry, observation, noise_floor), findings);
}

} // namespace gr::rrmimo
