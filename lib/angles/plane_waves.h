// The strongest plane wave in some snapshots, on an array of any shape.
#pragma once

#include "angles/aperture.h"
#include "core/row_matrix.h"
#include "grid/channel_grid.h"

namespace gr::rrmimo::angles
{

struct PlaneWave {
    double aoa_deg;       ///< NaN on a vertical line, or if the antennas stand at one place
    double elevation_deg; ///< NaN unless the usable antennas are upright
    /// |response^H z|^2 / |response|^2, summed over the snapshots: the energy that the wave
    /// explains.
    double power;
    Vector response; ///< of each usable antenna, times its weight; the centroid has phase zero
};

/// A conventional (Bartlett) beam scan. Of directions that the array cannot tell apart it gives the
/// one in front and nearest to broadside. Several threads may share one.
class PlaneWaves
{
public:
    /// `used` lists at least two antennas. `weights` is empty, or scales each one's response as its
    /// snapshots were scaled, to undo unequal noise.
    PlaneWaves(const Geometry& geometry, const std::vector<int>& used, const Reals& weights = {});

    /// The responses, in columns, to a grid of at most 8192 distinct directions. It has two points
    /// per beamwidth on each axis of an upright array, and three per beamwidth on any other.
    const Matrix& responses() const { return responses_; }
    /// The direction of column `index`.
    Angles direction(Index index) const;
    /// PlaneWave::power of each column. `z` has a row per usable antenna, and must be finite.
    Reals scan(const Matrix& z) const;

    /// The wave at the maximum of the beam's power, off the grid.
    PlaneWave strongest(const Matrix& z) const;

private:
    Aperture aperture_;
    Matrix responses_;
};

/// The share of one direction's power that a beam towards the other receives. Each has an `aoa_deg`
/// and an `elevation_deg`, which count as zero if they are not known.
template <class Direction>
double overlap(const Geometry& geometry, const Direction& one, const Direction& other)
{
    std::vector<cf32> first(geometry.antennas()), second(first.size());
    geometry.steering(or_zero(one.aoa_deg), first, or_zero(one.elevation_deg));
    geometry.steering(or_zero(other.aoa_deg), second, or_zero(other.elevation_deg));
    return std::norm(inner(first.data(), second.data(), first.size()) /
                     static_cast<float>(first.size()));
}

/// That share is higher than this only in a beam's main lobe.
inline constexpr double main_lobe = 0.1;

} // namespace gr::rrmimo::angles
