#include "arrays.h"
#include "blocks/annex_tag.h"
#include "core/simd/targets.h"
#include "pipeline/controller.h"
#include "spatial/weights.h"
#include "waveforms/waveform.h"

#include <map>
#include <numeric>

namespace gr::rrmimo
{
namespace
{

using Output = py::array_t<cf32, py::array::c_style>;

/// (frames, item size). It is never converted, as kernels write into it.
using Items = py::array_t<std::uint8_t, py::array::c_style>;

using Held = std::variant<Model, std::shared_ptr<GridModel>>;

std::vector<FrameItem> items_of(Items& items, const FrameLayout& layout)
{
    require(items.ndim() == 2 && static_cast<std::size_t>(items.shape(1)) == layout.size,
            "frame items must be bytes of shape (frames, " + std::to_string(layout.size) + ")");
    std::vector<FrameItem> views;
    for (std::uint8_t* bytes : row_pointers(items.mutable_data(), items)) {
        views.emplace_back(layout, bytes);
    }
    return views;
}

void combine(const NdArray<cf32>& weights, const NdArray<cf32>& samples, Output out)
{
    const auto in_rows = row_pointers(samples.data(), samples);
    const auto out_rows = row_pointers(out.mutable_data(), out);
    require(weights.ndim() == 2 && weights.shape(0) == out.shape(0) &&
                weights.shape(1) == samples.shape(0) && out.shape(1) == samples.shape(1),
            "the shapes do not match for a matrix product");
    const py::gil_scoped_release unlocked;
    simd::combine(weights.data(), in_rows, out_rows, samples.shape(1));
}

/// The weights for (users, antennas) or (users, subcarriers, antennas) channels, in the same shape.
/// The other arguments are the parts of a Noise.
NdArray<cf32> combining_weights(const std::string& combiner, const NdArray<cf32>& channels,
                                const NdArray<float>& noise_var, const NdArray<bool>& usable,
                                float pilot_gain, const NdArray<cf32>& interference)
{
    require(channels.ndim() >= 2 && channels.size() > 0, "channels must be non-empty, 2-D or 3-D");
    const py::ssize_t antennas = channels.shape(channels.ndim() - 1);
    require(interference.ndim() == 2, "the interference needs a row for each direction");
    const Interference interferers{view(interference), static_cast<std::size_t>(antennas),
                                   static_cast<std::size_t>(interference.shape(0))};
    for (const py::ssize_t size : {noise_var.size(), usable.size(), interference.shape(1)}) {
        require(size == antennas || size == 0, "the noise needs one value per antenna");
    }
    std::vector<int> users(channels.shape(0));
    std::iota(users.begin(), users.end(), 0);
    const std::vector<double> subcarriers_hz(channels.size() / channels.shape(0) / antennas);
    const auto states = antenna_states(usable);
    const ChannelGrid grid{view(channels),
                           static_cast<std::size_t>(antennas),
                           {view(noise_var), states, interferers, pilot_gain},
                           subcarriers_hz};
    WeightSolver solver(antennas, users.size() + interferers.most_rows, grid.subcarriers());
    NdArray<cf32> weights(std::vector(channels.shape(), channels.shape() + channels.ndim()));
    cf32* next = weights.mutable_data();
    for (const cf32* row : solver.solve(combiner_named(combiner), grid, users)) {
        next = std::copy_n(row, antennas * grid.subcarriers(), next);
    }
    return weights;
}

/// Returns (frame, user, model) for each new model. `annexes` are the values of the frames' tags.
std::vector<std::tuple<std::size_t, int, Held>>
update(Controller& controller, Items items, bool apply,
       const std::map<std::size_t, pmt::pmt_t>& annexes)
{
    const auto frames = items_of(items, controller.layout());
    const py::gil_scoped_release unlocked;
    std::vector<std::tuple<std::size_t, int, Held>> models;
    Annex annex(controller.layout());
    for (std::size_t frame = 0; frame < frames.size(); ++frame) {
        read_annex(annexes.contains(frame) ? annexes.at(frame) : pmt::PMT_NIL, annex);
        const FrameItem item(controller.layout(), &frames[frame].header(), &annex);
        const auto renewed = controller.update(item, apply);
        for (int user = 0; renewed.any() && user < max_users; ++user) {
            if (renewed[user]) {
                models.emplace_back(frame, user,
                                    controller.layout().wideband()
                                        ? Held(controller.grid_model(user))
                                        : Held(controller.model(user)));
            }
        }
    }
    return models;
}

} // namespace

void bind_receiver(py::module_ module)
{
    module.def("combine", combine, py::arg("weights"), py::arg("samples"),
               py::arg("out").noconvert());
    module.def("combining_weights", combining_weights, py::arg("combiner"), py::arg("channels"),
               py::arg("noise_var"), py::arg("usable") = py::tuple(), py::arg("pilot_gain") = 1,
               py::arg("interference") = NdArray<cf32>(std::vector{0, 0}));
    module.def("simd_targets", simd::targets);

    py::class_<Controller>(module, "Controller")
        .def(py::init([](const Geometry& geometry, const Waveform& waveform,
                         const EstimatorOptions& estimator, int window_frames, int hold_frames) {
            return std::make_unique<Controller>(
                geometry, waveform.layout(geometry.antennas()), estimator,
                TrackerOptions{window_frames, hold_frames}, waveform.sample_rate);
        }))
        .def("update", update, py::arg("items").noconvert(), py::arg("apply"),
             py::arg("annexes") = py::dict())
        .def("set_method", [](Controller& controller, const EstimatorOptions& options) {
            controller.set_method(options.method, options.own);
        });
}

} // namespace gr::rrmimo
