#include "estimation/tracker/grid_model.h"
#include "estimation/projector.h"
#include "estimation/wideband/wideband.h"

#include <algorithm>
#include <mutex>

namespace gr::rrmimo
{
namespace
{

/// A flat method gets about this many of the window's subcarriers, evenly spread. Neighbours have
/// nearly the same channel, so more would only take longer.
constexpr std::size_t flat_snapshots = 256;

template <class Kernel>
class Shared final : public GridModel
{
public:
    explicit Shared(Kernel kernel) : kernel_(std::move(kernel)) {}

    void apply(std::span<const cf32> z, std::span<cf32> channel, double timing_s) override
    {
        const std::lock_guard lock(mutex_);
        if constexpr (std::is_same_v<Kernel, WidebandModel>) {
            kernel_.apply(z, channel, timing_s);
        } else {
            kernel_.apply(z, channel);
        }
    }

private:
    std::mutex mutex_;
    Kernel kernel_;
};

bool is_wideband(const EstimatorOptions& options)
{
    return std::ranges::count(wideband_methods, options.method) > 0 && !options.own &&
           !options.rank && !options.eta && options.lpm && !options.aoa_deg &&
           !options.elevation_deg && options.covariance.empty();
}

GridChoice choose_flat(const Geometry& geometry, const Observation& observation,
                       const EstimatorOptions& options)
{
    const std::size_t antennas = geometry.antennas();
    const std::size_t count = observation.z.size() / antennas;
    const std::size_t kept = std::min(count, flat_snapshots);
    std::vector<cf32> z(kept * antennas);
    for (std::size_t i = 0; i < kept; ++i) {
        std::copy_n(&observation.z[i * count / kept * antennas], antennas, &z[i * antennas]);
    }
    Model model = choose_model(geometry, {z, observation.noise}, options);
    double passed = model.gains.empty() ? static_cast<double>(antennas) : 0;
    for (const float gain : model.gains) {
        passed += gain;
    }
    return {std::make_shared<Shared<Projector>>(Projector(model)),
            std::move(model.findings),
            {},
            passed / static_cast<double>(antennas)};
}

} // namespace

GridChoice choose_grid_model(const Geometry& geometry, std::span<const double> subcarriers_hz,
                             const Observation& observation, const EstimatorOptions& options)
{
    if (!is_wideband(options)) {
        return choose_flat(geometry, observation, options);
    }
    const Noise& noise = observation.noise;
    const std::vector<double> noise_var(noise.variance.begin(), noise.variance.end());
    auto [model, found] = choose_wideband_model(
        geometry, {observation.z, subcarriers_hz, {}, noise_var, noise.states}, options.method);
    Findings findings;
    static_cast<Directions&>(findings) = found;
    // The front end has measured that noise, so there is nothing for anyone to correct.
    std::erase_if(findings.warnings,
                  [](const Warning& warning) { return warning.code == "noise_too_low"; });
    findings.model = found.model;
    findings.rank = static_cast<int>(found.paths.size());
    return {std::make_shared<Shared<WidebandModel>>(std::move(model)),
            std::move(findings),
            {found.delay_spread_s, std::move(found.paths)},
            std::fmin(found.error_var / found.noise_var, 1),
            found.timing_s.back()};
}

} // namespace gr::rrmimo
