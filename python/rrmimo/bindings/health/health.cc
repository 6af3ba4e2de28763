#include "arrays.h"
#include "health/check.h"

namespace gr::rrmimo
{

void bind_health(py::module_ module)
{
    using namespace health;

    py::class_<Finding>(module, "Finding")
        .def_readonly("antenna", &Finding::antenna)
        .def_readonly("first", &Finding::first)
        .def_readonly("end", &Finding::end);

    // Both work in place, on (antennas, samples).
    module.def("screen", [](NdArray<cf32> channels, bool from_radio) {
        const auto rows = row_pointers(channels.mutable_data(), channels);
        const auto length = static_cast<std::size_t>(channels.shape(1));
        const py::gil_scoped_release release;
        return screen(rows, length, from_radio);
    });
    module.def("align", [](NdArray<cf32> channels) {
        const auto rows = row_pointers(channels.mutable_data(), channels);
        const auto length = static_cast<std::size_t>(channels.shape(1));
        const py::gil_scoped_release release;
        Alignment alignment = align(rows, length);
        return std::pair(std::move(alignment.findings), alignment.shared);
    });

    // Gives (code, text) for samples [first, end), which are numbered from `origin`.
    module.def("describe", [](Findings findings, std::size_t antennas, std::int64_t first,
                              std::int64_t end, std::int64_t origin) {
        for (Finding& finding : findings) {
            finding.first += origin;
            finding.end += origin;
        }
        std::vector<std::pair<std::string, std::string>> warnings;
        for (auto& [code, text] : describe(findings, {antennas, origin + first, origin + end})) {
            warnings.emplace_back(std::move(code), std::move(text));
        }
        return warnings;
    });
}

} // namespace gr::rrmimo
