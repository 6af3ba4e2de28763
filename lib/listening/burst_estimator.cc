#include "listening/burst_estimator.h"

#include <algorithm>

namespace gr::rrmimo::listening
{
namespace
{

/// The front end has measured the noise, and the health check names silent antennas. A spur
/// has been dealt with, and a listener cannot leave its subcarrier out.
bool is_moot(const Warning& warning)
{
    return warning.code == "noise_too_low" || warning.code == "noise_unknown" ||
           warning.code == "one_antenna" || warning.code == "antenna_zeros" ||
           warning.code == "pilots_discounted";
}

} // namespace

// An array has two antennas or more, so a single one is the only usable one of a pair.
BurstEstimator::BurstEstimator(const std::optional<Geometry>& geometry, std::string method)
    : antennas_(geometry ? geometry->antennas() : 1),
      geometry_(geometry.value_or(Geometry({{0, 0}, {0.5, 0}}))), method_(std::move(method))
{
}

WidebandFindings BurstEstimator::estimate(std::span<const cf32> z,
                                          std::span<const double> subcarriers_hz,
                                          std::span<const float> noise_var,
                                          std::vector<cf32>& channel) const
{
    const std::size_t width = geometry_.antennas(), copies = width / antennas_;
    std::vector<double> variances(width, std::ranges::max(noise_var));
    std::vector states(width, AntennaState::excluded);
    for (std::size_t m = 0; m < antennas_; ++m) {
        if (noise_var[m] > 0) {
            variances[m] = noise_var[m];
            states[m] = AntennaState::usable;
        }
    }
    std::vector<cf32> wide(z.size() * copies);
    for (std::size_t i = 0; i < z.size(); ++i) {
        wide[i * copies] = z[i];
    }
    channel.resize(wide.size());
    WidebandFindings findings = estimate_wideband(
        geometry_, {wide, subcarriers_hz, {}, variances, states}, method_, channel);
    for (std::size_t i = 0; i < z.size(); ++i) {
        channel[i] = channel[i * copies];
    }
    channel.resize(z.size());
    std::erase_if(findings.warnings, is_moot);
    return findings;
}

} // namespace gr::rrmimo::listening
