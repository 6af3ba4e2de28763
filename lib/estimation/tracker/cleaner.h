// Takes the interference out of z, before any model sees it.
#pragma once

#include "core/geometry.h"
#include "grid/whitener.h"

#include <memory>

namespace gr::rrmimo
{

/// In an interferer's direction z says little of the channel. Leaving that part in would capture
/// the user's angle, and nulling it would bias the angle. So it is replaced by what a few plane
/// waves predict, which are fitted to the rest by greedy sparse Bayesian learning.
///
/// It keeps nothing from frame to frame, and changes z only in the interference's directions.
/// clean() allocates nothing, but once on an array of over 128 antennas.
class Cleaner
{
public:
    explicit Cleaner(const Geometry& geometry);

    /// Writes `frame.z` less the expected value of its interference. The noise must be known.
    void clean(const Observation& frame, std::span<cf32> cleaned);
    /// For grids of `subcarriers` that have been whitened: puts back, at each delay, what that has
    /// taken across the band.
    void fill_nulls(const Noise& noise, std::span<cf32> z, std::size_t subcarriers);

private:
    void make_responses();
    /// Sets solved_ to R^-1 x, and beams_ to its product with each response.
    void scan(std::span<const cf32> x);
    /// Adds `power` row row^H to R, and updates gains_.
    void add(std::span<const cf32> row, float power);
    /// What a wave explains, in units of the noise, given solved_; and its gain, as in gains_.
    std::pair<float, float> score(std::span<const cf32> response, float most_power);
    /// Moves the wave of grid point `index` to the peak of its score.
    void refine(std::size_t index, std::span<cf32> response, float most_power);
    /// Fills waves_ and powers_, and returns how many there are. None has over `most_power`.
    std::size_t fit_waves(std::span<const cf32> z, std::size_t most, float most_power);

    Geometry geometry_;
    std::size_t antennas_;
    Whitener whitener_;
    std::unique_ptr<RowMatrix> responses_;          ///< [antenna][direction], conjugated
    std::vector<std::array<double, 2>> directions_; ///< the angle and the elevation of each
    double grid_step_deg_ = 0;
    std::vector<cf32> beams_, solved_;
    std::vector<float> gains_; ///< a^H R^-1 a for each response a
    RowMatrix waves_;
    std::vector<float> powers_;
};

} // namespace gr::rrmimo
