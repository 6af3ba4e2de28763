#include "simulation/simulator.h"
#include "arrays.h"
#include "core/random.h"
#include "core/simd/random_waves.h"

namespace gr::rrmimo
{

void bind_simulator(py::module_ module)
{
    using Spans = std::vector<std::pair<std::int64_t, std::int64_t>>;
    using py::literals::operator""_a;
    py::class_<SimulatedUser>(module, "User")
        .def(py::init([](std::vector<Cluster> clusters, const NdArray<cf32>& channels,
                         const NdArray<cf32>& payload, double amplitude, bool block_fading,
                         double doppler, double sweep_deg, double delay, double frequency,
                         Spans silent) {
                 return SimulatedUser{
                     std::move(clusters), copy_of(channels), copy_of(payload), amplitude,
                     block_fading,        doppler,           sweep_deg,        delay,
                     frequency,           std::move(silent)};
             }),
             "clusters"_a, "channels"_a, "payload"_a, "amplitude"_a, "block_fading"_a, "doppler"_a,
             "sweep_deg"_a, "delay"_a, "frequency"_a, "silent"_a);
    py::class_<SimulatedAntenna>(module, "Antenna")
        .def(py::init<cf32, float, double, double, bool, float>(), "gain"_a, "noise"_a, "delay"_a,
             "frequency"_a, "mirrored"_a, "clip"_a);
    py::class_<SimulatedTone>(module, "Tone")
        .def(py::init([](double frequency, const NdArray<cf32>& amplitudes) {
            return SimulatedTone{frequency, copy_of(amplitudes)};
        }));
    py::class_<SimulatedInterferer>(module, "Interferer")
        .def(py::init<std::vector<Cluster>, double, double, double, double, double, double,
                      double>(),
             "clusters"_a, "amplitude"_a, "frequency"_a, "bandwidth"_a, "start"_a, "stop"_a,
             "burst"_a, "period"_a);
    py::class_<Scene>(module, "Scene")
        .def(py::init<std::vector<SimulatedUser>, std::vector<SimulatedAntenna>,
                      std::vector<SimulatedTone>, double, std::int64_t, Spans, std::uint64_t,
                      std::vector<SimulatedInterferer>>(),
             "users"_a, "antennas"_a, "tones"_a, "drift"_a, "start"_a, "overflows"_a, "seed"_a,
             "interferers"_a);

    // (antennas, samples) of unit variance, independent for each seed and block.
    module.def("noise", [](std::uint64_t seed, std::uint64_t block, py::ssize_t antennas,
                           py::ssize_t samples) {
        NdArray<cf32> noise({antennas, samples});
        const auto rows = row_pointers(noise.mutable_data(), noise);
        {
            const py::gil_scoped_release unlocked;
            Random keys = Random(seed).fork(block);
            for (cf32* row : rows) {
                std::fill_n(row, samples, cf32{});
                simd::add_noise(keys.next(), 1, {row, static_cast<std::size_t>(samples)});
            }
        }
        return noise;
    });
}

} // namespace gr::rrmimo
