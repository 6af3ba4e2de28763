// The wideband estimator, as the listeners call it.
#pragma once

#include "estimation/wideband/wideband.h"

namespace gr::rrmimo::listening
{

class BurstEstimator
{
public:
    /// With no geometry there is one antenna. `method` is one of `wideband_methods`.
    BurstEstimator(const std::optional<Geometry>& geometry, std::string method);

    std::size_t antennas() const { return antennas_; }
    const Geometry& geometry() const { return geometry_; }

    /// Estimates `channel` from `z`, both [snapshot][subcarrier][antenna]. An antenna whose
    /// `noise_var` is 0 is left out.
    WidebandFindings estimate(std::span<const cf32> z, std::span<const double> subcarriers_hz,
                              std::span<const float> noise_var, std::vector<cf32>& channel) const;

private:
    std::size_t antennas_;
    Geometry geometry_;
    std::string method_;
};

} // namespace gr::rrmimo::listening
