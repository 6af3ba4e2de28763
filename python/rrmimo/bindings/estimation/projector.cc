// Applying models.
#include "estimation/projector.h"
#include "arrays.h"

#include <mutex>

namespace gr::rrmimo
{
namespace
{

using Output = std::optional<py::array>;

/// Runs `kernel` from frames (..., antennas) into `out`, or into a new NumPy array.
template <class Kernel>
py::array over_frames(py::ssize_t antennas, const NdArray<cf32>& in, const Output& out,
                      Kernel kernel)
{
    require(in.ndim() >= 1 && in.shape(in.ndim() - 1) == antennas,
            "the last axis must have one value for each of " + std::to_string(antennas) +
                " antennas");
    const std::vector shape(in.shape(), in.shape() + in.ndim());
    py::array result = out ? *out : NdArray<cf32>(shape);
    require(py::isinstance<NdArray<cf32>>(result) && result.writeable() &&
                std::vector(result.shape(), result.shape() + result.ndim()) == shape,
            "out must be a writeable, contiguous complex64 array of the input's shape");
    const std::span to(static_cast<cf32*>(result.mutable_data()), view(in).size());
    require(to.data() == in.data() || std::less_equal()(to.data() + to.size(), in.data()) ||
                std::less_equal<const cf32*>()(in.data() + in.size(), to.data()),
            "out must be the input itself, or share no memory with it");
    {
        const py::gil_scoped_release released;
        kernel(view(in), to);
    }
    return result;
}

/// With the GIL released, two Python threads could otherwise share one projector's scratch.
struct GuardedProjector {
    Projector projector;
    std::mutex mutex;

    explicit GuardedProjector(const Model& model) : projector(model) {}

    int antennas()
    {
        const std::scoped_lock lock(mutex);
        return projector.antennas();
    }

    void set_model(const Model& model)
    {
        const std::scoped_lock lock(mutex);
        projector.set_model(model);
    }

    template <auto Method>
    py::array run(const NdArray<cf32>& in, const Output& out)
    {
        return over_frames(antennas(), in, out, [this](auto from, auto to) {
            const std::scoped_lock lock(mutex);
            (projector.*Method)(from, to);
        });
    }
};

} // namespace

void bind_projector(py::module_ module)
{
    py::class_<GuardedProjector>(module, "Projector")
        .def(py::init<const Model&>(), py::arg("model"))
        .def_property_readonly("antennas", &GuardedProjector::antennas)
        .def("set_model", &GuardedProjector::set_model, py::arg("model"))
        .def("apply", &GuardedProjector::run<&Projector::apply>, py::arg("z"),
             py::arg("out") = py::none())
        .def("project", &GuardedProjector::run<&Projector::project>, py::arg("aligned"),
             py::arg("out") = py::none());

    module.def(
        "modulate",
        [](const NdArray<cf32>& factors, const NdArray<cf32>& frames, const Output& out) {
            return over_frames(factors.size(), frames, out,
                               [&](auto from, auto to) { modulate(view(factors), from, to); });
        },
        py::arg("factors"), py::arg("frames"), py::arg("out") = py::none());
}

} // namespace gr::rrmimo
