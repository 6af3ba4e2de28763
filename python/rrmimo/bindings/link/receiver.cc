#include "core/simd/targets.h"
#include "core/stream_window.h"
#include "link/items.h"
#include "pipeline/controller.h"
#include "waveforms/single_carrier/demodulator.h"

namespace gr::rrmimo
{
namespace
{

using Output = py::array_t<cf32, py::array::c_style>;

/// Returns (users, frames * payload length); each item's `start` says where its frame lies.
NdArray<cf32> separate(const FrameFormat& format, const std::string& combiner, Items items,
                       const NdArray<cf32>& samples)
{
    const auto rows = row_pointers(samples.data(), samples);
    const int antennas = static_cast<int>(rows.size());
    const FrameLayout layout(antennas, format.users);
    const auto frames = items_of(items, layout);
    NdArray<cf32> symbols(
        {py::ssize_t{format.users}, std::ssize(frames) * format.payload_length()});
    auto payloads = row_pointers(symbols.mutable_data(), symbols);
    {
        const py::gil_scoped_release unlocked;
        Beamformer beamformer(format, antennas);
        StreamWindow window(antennas, format.view_samples());
        window.offer(rows, samples.shape(1), true);
        std::int64_t earliest = 0;
        for (const FrameItem& item : frames) {
            const std::int64_t start = item.header().start;
            require(start >= earliest && start < samples.shape(1),
                    "a frame is out of order or starts outside the samples");
            earliest = start;
            const auto view =
                window.view(start - format.margin_samples(), format.view_samples(), 1);
            beamformer.separate(combiner_named(combiner), item, view.value_or(Rows{}), payloads);
            for (cf32*& payload : payloads) {
                payload += format.payload_length();
            }
        }
    }
    return symbols;
}

void combine(const NdArray<cf32>& weights, const NdArray<cf32>& samples, Output out)
{
    const auto in_rows = row_pointers(samples.data(), samples);
    const auto out_rows = row_pointers(out.mutable_data(), out);
    require(weights.ndim() == 2 && weights.shape(0) == out.shape(0) &&
                weights.shape(1) == samples.shape(0) && out.shape(1) == samples.shape(1),
            "the shapes make no matrix product");
    const py::gil_scoped_release unlocked;
    simd::combine(weights.data(), in_rows, out_rows, samples.shape(1));
}

/// The beamformer's weights for (users, antennas) channels, in the same shape.
NdArray<cf32> combining_weights(const std::string& combiner, const NdArray<cf32>& channels,
                                const NdArray<float>& inverse_noise_var)
{
    const auto rows = row_pointers(channels.data(), channels);
    const py::ssize_t antennas = channels.shape(1);
    require(channels.size() > 0 && inverse_noise_var.size() == antennas,
            "weights need a channel, and a noise variance for each antenna");
    WeightSolver solver(antennas, rows.size());
    NdArray<cf32> weights({channels.shape(0), antennas});
    cf32* next = weights.mutable_data();
    for (const cf32* row : solver.solve(combiner_named(combiner), rows, view(inverse_noise_var))) {
        next = std::copy_n(row, antennas, next);
    }
    return weights;
}

/// Returns (frame, user, model) for each new model.
std::vector<std::tuple<std::size_t, int, Model>> update(Controller& controller, Items items,
                                                        bool apply)
{
    const auto frames = items_of(items, controller.layout());
    const py::gil_scoped_release unlocked;
    std::vector<std::tuple<std::size_t, int, Model>> models;
    for (std::size_t frame = 0; frame < frames.size(); ++frame) {
        const auto renewed = controller.update(frames[frame], apply);
        for (int user = 0; renewed.any() && user < max_users; ++user) {
            if (renewed[user]) {
                models.emplace_back(frame, user, controller.model(user));
            }
        }
    }
    return models;
}

} // namespace

void bind_receiver(py::module_ module)
{
    module.def("separate", separate, py::arg("format"), py::arg("combiner"),
               py::arg("items").noconvert(), py::arg("samples"));
    module.def("combine", combine, py::arg("weights"), py::arg("samples"),
               py::arg("out").noconvert());
    module.def("combining_weights", combining_weights);
    module.def("simd_targets", simd::targets);

    py::class_<Controller>(module, "Controller")
        .def(py::init([](const Geometry& geometry, int users, const EstimatorOptions& estimator,
                         int window_frames, int hold_frames) {
            return std::make_unique<Controller>(geometry, users, estimator,
                                                TrackerOptions{window_frames, hold_frames});
        }))
        .def("update", update, py::arg("items").noconvert(), py::arg("apply"))
        .def("set_method", &Controller::set_method);
}

} // namespace gr::rrmimo
