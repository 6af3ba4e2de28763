#include "arrays.h"
#include "blocks/calibrator.h"
#include "calibration/corrector.h"
#include "calibration/steady.h"

#include <pybind11/functional.h>

namespace gr::rrmimo
{

void bind_calibration(py::module_ module)
{
    module.attr("MIN_SAMPLES") = min_reference_samples;
    module.attr("MAX_SAMPLES") = max_reference_samples;
    module.attr("MAX_DELAY_SAMPLES") = max_delay_samples;

    py::enum_<Health>(module, "Health")
        .value("good", Health::good)
        .value("weak", Health::weak)
        .value("clipping", Health::clipping)
        .value("dead", Health::dead)
        .value("incoherent", Health::incoherent)
        .value("mirrored", Health::mirrored)
        .value("copied", Health::copied);

    py::class_<ChannelError>(module, "ChannelError")
        .def(py::init<Health, double, double, double>())
        .def_readonly("health", &ChannelError::health)
        .def_readonly("gain_db", &ChannelError::gain_db)
        .def_readonly("phase_deg", &ChannelError::phase_deg)
        .def_readonly("delay_samples", &ChannelError::delay_samples)
        .def_readonly("snr_db", &ChannelError::snr_db)
        .def_readonly("copy_of", &ChannelError::copy_of);

    py::class_<Measurement>(module, "Measurement")
        .def_readonly("found", &Measurement::found)
        .def_readonly("wideband", &Measurement::wideband)
        .def_readonly("channels", &Measurement::channels)
        .def_readonly("first_sample", &Measurement::first_sample)
        .def_readonly("unsteady", &Measurement::unsteady);

    py::class_<calibrator::Tuning>(module, "Tuning")
        .def_readonly("sample", &calibrator::Tuning::sample)
        .def_readonly("frequency_hz", &calibrator::Tuning::frequency_hz)
        .def_readonly("sample_rate", &calibrator::Tuning::sample_rate);

    module.def("measure_channels", [](const NdArray<cf32>& samples, const NdArray<cf32>& response) {
        const auto rows = row_pointers(samples.data(), samples);
        const auto length = static_cast<std::size_t>(samples.shape(1));
        const auto expected = view(response);
        const py::gil_scoped_release release;
        return measure_steady_channels(rows, length, expected);
    });
    module.def("changed_channels", [](const NdArray<cf32>& before, const NdArray<cf32>& after,
                                      const Measurement& measurement) {
        const auto first = row_pointers(before.data(), before);
        const auto second = row_pointers(after.data(), after);
        const auto length = static_cast<std::size_t>(std::min(before.shape(1), after.shape(1)));
        const py::gil_scoped_release release;
        return find_change(std::array<Rows, 2>{first, second}, length, measurement).channels;
    });

    // Takes and gives (antennas, samples). What would need samples beyond the ends is NaN.
    module.def("correct_streams",
               [](const std::vector<ChannelError>& channels, const NdArray<cf32>& samples) {
                   NdArray<cf32> corrected({samples.shape(0), samples.shape(1)});
                   const auto in = row_pointers(samples.data(), samples);
                   const auto out = row_pointers(corrected.mutable_data(), corrected);
                   const auto length = static_cast<std::size_t>(samples.shape(1));
                   require(channels.size() == in.size(), "the calibration is for other antennas");
                   for (std::size_t c = 0; c < channels.size(); ++c) {
                       const Corrector corrector({&channels[c], 1});
                       std::fill_n(out[c], length, cf32(unknown, unknown));
                       const std::size_t margins = corrector.lookback() + corrector.lookahead();
                       if (channels[c].usable() && margins < length) {
                           const cf32* from = in[c] + corrector.lookback();
                           cf32* to = out[c] + corrector.lookback();
                           corrector.apply({&from, 1}, {&to, 1}, length - margins);
                       }
                   }
                   return corrected;
               });

    py::class_<calibrator, gr::block, gr::basic_block, calibrator::sptr>(module, "calibrator")
        .def(py::init(
            [](const Geometry& geometry, const std::optional<std::vector<ChannelError>>& channels,
               bool measure_at_start, std::optional<double> aoa_deg, double elevation_deg,
               std::size_t samples,
               const std::function<pmt::pmt_t(Measurement, calibrator::Tuning)>& on_measurement,
               const std::function<pmt::pmt_t(calibrator::Tuning)>& on_tuning,
               std::optional<int> half_taps) {
                return calibrator::make(geometry, {channels, measure_at_start, aoa_deg,
                                                   elevation_deg, samples, on_measurement,
                                                   on_tuning, half_taps.value_or(sinc_half_taps)});
            }));
}

} // namespace gr::rrmimo
