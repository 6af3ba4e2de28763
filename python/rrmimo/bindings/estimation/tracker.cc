// One user's model over time.
#include "estimation/tracker/tracker.h"
#include "arrays.h"

#include <mutex>

namespace gr::rrmimo
{
namespace
{

/// With the GIL released, two Python threads could otherwise push at once.
class GuardedTracker
{
public:
    GuardedTracker(const Geometry& geometry, const EstimatorOptions& estimator, int window_frames,
                   int hold_frames)
        : antennas_(geometry.antennas()),
          tracker_(geometry, estimator, {window_frames, hold_frames})
    {
    }

    py::tuple push(const NdArray<cf32>& z, const NdArray<float>& noise_var,
                   const NdArray<bool>& usable)
    {
        require(z.ndim() == 2 && z.shape(1) == antennas_, "z must have shape (frames, antennas)");
        for (const py::ssize_t size : {noise_var.size(), usable.size()}) {
            require(size == 0 || size == antennas_ || size == z.size(),
                    "noise_var and usable need one value per antenna, one row per frame, or none");
        }
        const auto states = antenna_states(usable);
        const py::ssize_t frames = z.shape(0);
        NdArray<cf32> channel({frames, antennas_});
        NdArray<bool> new_model(frames);
        NdArray<bool> use_model(frames);
        NdArray<double> aoa_deg(frames);
        const auto out = std::tuple(mutable_view(channel), mutable_view(new_model),
                                    mutable_view(use_model), mutable_view(aoa_deg));
        {
            const py::gil_scoped_release released;
            const std::scoped_lock lock(mutex_);
            const auto& [channels, news, uses, angles] = out;
            for (py::ssize_t t = 0; t < frames; ++t) {
                const auto row = [&](auto all) {
                    return std::ssize(all) > antennas_ ? all.subspan(t * antennas_, antennas_)
                                                       : all;
                };
                const auto step = tracker_.push(
                    {row(view(z)), {row(view(noise_var)), row(std::span(states))}}, row(channels));
                news[t] = step.new_model;
                uses[t] = step.use_model;
                angles[t] = tracker_.model().findings.aoa_deg;
            }
        }
        return py::make_tuple(channel, new_model, use_model, aoa_deg);
    }

    void reset()
    {
        const py::gil_scoped_release released; // push() may need it for a Python estimator
        const std::scoped_lock lock(mutex_);
        tracker_.reset();
    }

    Model model()
    {
        const py::gil_scoped_release released; // push() may need it for a Python estimator
        const std::scoped_lock lock(mutex_);
        return tracker_.model();
    }

private:
    py::ssize_t antennas_;
    ModelTracker tracker_;
    std::mutex mutex_;
};

} // namespace

void bind_tracker(py::module_ module)
{
    constexpr TrackerOptions defaults;
    py::class_<GuardedTracker>(module, "ModelTracker")
        .def(py::init<const Geometry&, const EstimatorOptions&, int, int>(), py::arg("geometry"),
             py::arg("estimator"), py::arg("window_frames") = defaults.window_frames,
             py::arg("hold_frames") = defaults.hold_frames)
        .def("push", &GuardedTracker::push, py::arg("z"), py::arg("noise_var") = py::tuple(),
             py::arg("usable") = py::tuple())
        .def("reset", &GuardedTracker::reset)
        .def_property_readonly("model", &GuardedTracker::model);
}

} // namespace gr::rrmimo
