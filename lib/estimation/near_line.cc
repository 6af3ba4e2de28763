#include "estimation/near_line.h"

#include <algorithm>

namespace gr::rrmimo
{

std::optional<Line> near_line(const Geometry& geometry)
{
    // The array's width over the mean gap along it. Below this, each antenna's nearest neighbours
    // are those before and after it.
    constexpr double max_width = 0.5;

    if (geometry.line()) {
        return geometry.line();
    }
    std::vector<cf64> places;
    places.reserve(geometry.antennas());
    for (const auto& [x, y] : geometry.positions()) {
        places.emplace_back(x, y);
    }
    const auto farthest = [&](cf64 from) {
        return std::ranges::max(places, {}, [from](cf64 place) { return std::norm(place - from); });
    };
    const cf64 end = farthest(places[0]);
    const double axis = std::remainder(std::arg(farthest(end) - end), std::numbers::pi);
    Line line{axis / rad_per_deg, {}, false, 0, {}};
    std::vector<double> across;
    for (const cf64 place : places) {
        const cf64 turned = place * std::polar(1.0, -axis);
        line.offsets.push_back(turned.real());
        across.push_back(turned.imag());
    }
    const auto [first, last] = std::ranges::minmax(line.offsets);
    const auto [low, high] = std::ranges::minmax(across);
    if (high - low > max_width * (last - first) / (geometry.antennas() - 1)) {
        return std::nullopt;
    }
    for (double& offset : line.offsets) {
        offset -= first;
    }
    return line;
}

} // namespace gr::rrmimo
