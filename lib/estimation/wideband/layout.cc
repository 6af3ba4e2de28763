#include "estimation/wideband/layout.h"

#include <algorithm>
#include <numeric>

namespace gr::rrmimo::wideband
{
namespace
{

/// Products of such values with a model's weights stay inside the range of a float.
constexpr double least_rms = 1e-30, most_rms = 1e30;

void check_sizes(std::size_t antennas, const WidebandObservation& given)
{
    const std::size_t subcarriers = given.subcarriers_hz.size();
    require(!given.z.empty() && subcarriers > 0, "there are no snapshots");
    require(given.z.size() % (antennas * subcarriers) == 0,
            "a snapshot needs one value for each subcarrier and antenna");
    require(given.has_pilot.empty() || given.has_pilot.size() == subcarriers,
            "has_pilot needs one value per subcarrier");
    require(given.noise_var.empty() || given.noise_var.size() == antennas,
            "noise_var needs one value per antenna");
    require(given.states.empty() || given.states.size() == antennas,
            "usable needs one value per antenna");
}

} // namespace

Layout::Layout(const Geometry& geometry, const WidebandObservation& observation)
    : antennas(geometry.antennas()),
      subcarriers_hz(
          Reals::Map(observation.subcarriers_hz.data(), std::ssize(observation.subcarriers_hz))),
      rising(subcarriers_hz.size())
{
    check_sizes(antennas, observation);
    snapshots = std::ssize(observation.z) / antennas / subcarriers_hz.size();
    require(subcarriers_hz.isFinite().all(), "a subcarrier's frequency is NaN or infinite");
    const auto frequency = [&](Index k) { return subcarriers_hz[k]; };
    std::iota(rising.begin(), rising.end(), 0);
    std::ranges::sort(rising, {}, frequency);
    require(std::ranges::adjacent_find(rising, {}, frequency) == rising.end(),
            "two subcarriers have the same frequency");
    std::ranges::copy_if(rising, std::back_inserter(pilots), [&](Index k) {
        return observation.has_pilot.empty() || observation.has_pilot[k];
    });
    require(!pilots.empty(), "no subcarrier has a pilot");

    const Eigen::Map<const Singles> z(observation.z.data(), antennas,
                                      snapshots * subcarriers_hz.size());
    Reals energies = Reals::Zero(antennas);
    for (Index first = 0; first < z.cols(); first += subcarriers_hz.size()) {
        for (const Index k : pilots) {
            energies += z.col(first + k).cast<cf64>().array().abs2();
        }
    }
    double total = 0;
    for (int i = 0; i < antennas; ++i) {
        if (!Noise{.states = observation.states}.uses(i)) {
            continue;
        }
        require(std::isfinite(energies[i]),
                "a pilot holds NaN or infinity on antenna " + std::to_string(i) +
                    "; a subcarrier with no pilot must be NaN on all antennas");
        if (energies[i] == 0) {
            silent.push_back(i);
            continue;
        }
        require(observation.noise_var.empty() ||
                    (std::isfinite(observation.noise_var[i]) && observation.noise_var[i] >= 0),
                "noise_var must be finite and not negative");
        used.push_back(i);
        total += energies[i];
    }
    require(!used.empty(), silent.empty() ? "no antenna is usable" : "the snapshots are all zero");
    if (!observation.noise_var.empty()) {
        noise_var = Reals::Map(observation.noise_var.data(), antennas)(used).mean();
    }
    rms = std::sqrt(total / snapshots / pilots.size() / used.size());
    require(rms > least_rms && rms < most_rms,
            "the values' RMS must be from 1e-30 to 1e30; scale them");
}

Series Layout::gather(std::span<const cf32> z, const Reals& antenna_weights,
                      const Reals& snapshot_weights) const
{
    const Index subcarriers = subcarriers_hz.size();
    const Eigen::Map<const Singles> values(z.data(), antennas, snapshots * subcarriers);
    Series series{std::ssize(used), snapshots, Singles(pilots.size(), used.size() * snapshots)};
    for (Index t = 0; t < snapshots; ++t) {
        for (Index i = 0; i < series.channels; ++i) {
            series.values.col(i * snapshots + t) =
                values.row(used[i]).segment(t * subcarriers, subcarriers)(pilots) *
                static_cast<float>(antenna_weights[i] * snapshot_weights[t] / rms);
        }
    }
    return series;
}

} // namespace gr::rrmimo::wideband
