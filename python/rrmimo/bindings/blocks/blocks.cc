#include "arrays.h"
#include "blocks/beamformer.h"
#include "blocks/frame_modulator.h"
#include "blocks/fused_receiver.h"
#include "blocks/gap_watch.h"
#include "blocks/messages.h"
#include "blocks/pilot_correlator.h"
#include "blocks/record_probe.h"
#include "blocks/scene_source.h"
#include "blocks/streams.h"
#include "blocks/tuning_watch.h"
#include "warnings.h"

#include <pybind11/functional.h>

namespace gr::rrmimo
{
namespace
{

template <class Block>
using BlockClass = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

/// Each block's unique id and name.
using Upstream = std::vector<std::pair<long, std::string>>;

/// The blocks that feed `port` of a running block, the nearest first, through their first inputs.
Upstream upstream(const gr::block& block, int port)
{
    Upstream found;
    for (auto detail = block.detail(); detail && port < detail->ninputs(); port = 0) {
        const gr::block_sptr source = detail->input(port)->buffer()->link();
        found.emplace_back(source->unique_id(), source->name());
        detail = source->detail();
    }
    return found;
}

/// Hands `tell` the Python exception that stops the block, or the like of one from C++.
template <class Block>
void on_failure(Block& block, const std::function<void(py::object)>& tell)
{
    block.on_failure = [tell](const std::exception& error) {
        const py::gil_scoped_acquire acquired;
        const auto* raised = dynamic_cast<const py::error_already_set*>(&error);
        const bool invalid = dynamic_cast<const std::invalid_argument*>(&error) != nullptr;
        const py::handle kind = invalid ? PyExc_ValueError : PyExc_RuntimeError;
        tell(raised != nullptr ? raised->value() : kind(error.what()));
    };
}

} // namespace

void bind_blocks(py::module_ module)
{
    // Tells blocks/base.py when no flowgraph holds a Python block any more.
    module.def("owners",
               [](const gr::basic_block& block) { return block.weak_from_this().use_count(); });
    module.def("upstream", [](const gr::block& block) { return upstream(block, 0); });
    module.def("ends_after", ends_after);
    module.def("report_message",
               [](const Controller& controller) { return report_message(controller.report()); });
    module.def("with_warnings", [](const pmt::pmt_t& message,
                                   const std::vector<std::pair<std::string, std::string>>& pairs) {
        Warnings warnings;
        for (const auto& [code, text] : pairs) {
            warnings.push_back({code, text});
        }
        return with_warnings(message, warnings);
    });

    py::class_<TuningWatch>(module, "TuningWatch")
        .def(py::init<double>())
        .def("read_until", &TuningWatch::read_until)
        .def("since", [](const TuningWatch& watch, std::uint64_t first) {
            return as_pairs(watch.since(first));
        });

    py::class_<GapWatch>(module, "GapWatch")
        .def(py::init<double>())
        .def("start_again", &GapWatch::start_again)
        .def("next", [](GapWatch& watch, gr::block& block, std::uint64_t end) {
            const auto gap = watch.next(block, end);
            return gap ? std::optional(std::tuple(gap->at, gap->lost, gap->restart)) : std::nullopt;
        });

    module.def("samples_item_size", samples_item_size);

    BlockClass<pilot_correlator>(module, "pilot_correlator")
        .def(py::init<const Waveform&, int>())
        .def(
            "set_reject_interference",
            [](pilot_correlator& block, bool reject) { block.set_reject_interference(reject); },
            py::arg("reject"));
    BlockClass<beamformer>(module, "beamformer")
        .def(py::init<const Waveform&, int, std::string, int>())
        .def("_on_failure", on_failure<beamformer>)
        .def("_on_start",
             [](beamformer& block, const std::function<void(std::vector<Upstream>)>& check) {
                 block.on_start = [&block, check] {
                     check({upstream(block, 0), upstream(block, 1)});
                 };
             })
        .def("set_combiner", &beamformer::set_combiner, py::arg("combiner"));
    BlockClass<frame_modulator>(module, "frame_modulator").def(py::init<const Waveform&, int>());
    BlockClass<scene_source>(module, "scene_source")
        .def(py::init<std::shared_ptr<Waveform>, Geometry, Scene, std::int64_t, bool, int>())
        .def("set_scene", &scene_source::set_scene);
    BlockClass<record_probe>(module, "record_probe")
        .def(py::init<int, int, int, int>())
        .def("annex", &record_probe::annex)
        .def("take", [](record_probe& block) { return py::bytes(block.take()); });

    // These wait for the work thread, which may need the GIL meanwhile.
    const py::call_guard<py::gil_scoped_release> unlocked{};
    BlockClass<fused_receiver>(module, "fused_receiver")
        .def(py::init([](const Waveform& waveform, const Geometry& geometry,
                         const EstimatorOptions& estimator, int window_frames, int hold_frames,
                         const std::string& combiner, int report_frames, bool frame_output,
                         int threads) {
            return std::make_shared<fused_receiver>(waveform, geometry, estimator,
                                                    TrackerOptions{window_frames, hold_frames},
                                                    combiner, report_frames, frame_output, threads);
        }))
        .def(
            "set_method",
            [](fused_receiver& block, const EstimatorOptions& options) {
                block.set_method(options.method, options.own);
            },
            unlocked)
        .def("release_own", &fused_receiver::release_own, unlocked)
        .def("on_failure", on_failure<fused_receiver>)
        .def("end_streams", [](fused_receiver& block) { block.end_streams(); })
        .def("set_reject_interference",
             [](fused_receiver& block, bool reject) { block.set_reject_interference(reject); })
        .def("set_combiner", &fused_receiver::set_combiner)
        .def(
            "report", [](fused_receiver& block) { return report_message(block.report()); },
            unlocked);
}

} // namespace gr::rrmimo
