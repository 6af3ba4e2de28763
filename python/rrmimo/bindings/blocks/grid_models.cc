// What the separate blocks need to apply a wideband link's models.
#include "arrays.h"
#include "pipeline/controller.h"

namespace gr::rrmimo
{
namespace
{

/// Calls change(grid, its timing) for each of (frames, subcarriers, antennas), and returns the
/// results.
template <class Change>
NdArray<cf32> over_grids(const NdArray<cf32>& grids, const NdArray<double>& timing_s, Change change)
{
    require(grids.ndim() == 3 && timing_s.size() == grids.shape(0), "each grid needs a timing");
    NdArray<cf32> out(std::vector(grids.shape(), grids.shape() + 3));
    const std::size_t size = grids.shape(1) * grids.shape(2);
    const auto changed = mutable_view(out);
    const py::gil_scoped_release unlocked;
    for (std::size_t at = 0; const double timing : view(timing_s)) {
        change(view(grids).subspan(at, size), changed.subspan(at, size), timing);
        at += size;
    }
    return out;
}

} // namespace

void bind_grid_models(py::module_ module)
{
    py::class_<GridModel, std::shared_ptr<GridModel>>(module, "GridModel")
        .def("apply",
             [](GridModel& model, const NdArray<cf32>& grids, const NdArray<double>& timing_s) {
                 return over_grids(grids, timing_s,
                                   [&](auto z, auto out, double s) { model.apply(z, out, s); });
             });
    module.def("delay_grids", [](const NdArray<double>& subcarriers_hz, const NdArray<cf32>& grids,
                                 const NdArray<double>& delays_s) {
        require(grids.ndim() == 3 && grids.shape(1) == subcarriers_hz.size(),
                "each subcarrier needs a frequency");
        return over_grids(grids, delays_s, [&](auto z, auto out, double delay_s) {
            std::ranges::copy(z, out.begin());
            delay_grid(view(subcarriers_hz), delay_s, out);
        });
    });
}

} // namespace gr::rrmimo
