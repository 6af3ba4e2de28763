#include "core/geometry.h"

#include <algorithm>
#include <cmath>

namespace gr::rrmimo
{
namespace
{

/// Wavelengths that an antenna may lie off a line or a lattice: under 0.1 degrees of phase.
constexpr double position_tolerance = 2e-4;

void find_lattice(Line& line)
{
    auto sorted = line.offsets;
    std::sort(sorted.begin(), sorted.end());
    const double length = sorted.back();
    double gap = length;
    for (std::size_t i = 1; i < sorted.size(); ++i) {
        if (sorted[i] - sorted[i - 1] > position_tolerance) {
            gap = std::min(gap, sorted[i] - sorted[i - 1]);
        }
    }
    if (length <= 0 || length / gap > 8 * max_antennas) {
        return;
    }
    const double spacing = length / std::rint(length / gap);
    std::vector<int> slots;
    for (const double offset : line.offsets) {
        slots.push_back(static_cast<int>(std::lrint(offset / spacing)));
        if (std::abs(offset - slots.back() * spacing) > position_tolerance) {
            return;
        }
    }
    line.spacing = spacing;
    line.slots = std::move(slots);
}

std::optional<Line> find_line(const std::vector<Geometry::Position>& positions)
{
    double dx = 0;
    double dy = 0;
    for (const auto& [x, y] : positions) {
        if (std::hypot(x - positions[0][0], y - positions[0][1]) > std::hypot(dx, dy)) {
            dx = x - positions[0][0];
            dy = y - positions[0][1];
        }
    }
    const double axis = std::abs(dx) < 1e-9 ? std::numbers::pi / 2 : std::atan(dy / dx);
    Line line;
    line.broadside_deg = axis / rad_per_deg;
    for (const auto& [x, y] : positions) {
        dx = x - positions[0][0];
        dy = y - positions[0][1];
        if (std::abs(dy * std::cos(axis) - dx * std::sin(axis)) > position_tolerance) {
            return std::nullopt;
        }
        line.offsets.push_back(dx * std::cos(axis) + dy * std::sin(axis));
    }
    const double least = *std::min_element(line.offsets.begin(), line.offsets.end());
    for (double& offset : line.offsets) {
        offset -= least;
    }
    find_lattice(line);
    return line;
}

} // namespace

Geometry::Geometry(std::vector<Position> positions) : positions_(std::move(positions))
{
    require(antennas() >= 2 && antennas() <= max_antennas,
            "an array has 2 to 1024 antennas, not " + std::to_string(positions_.size()));
    for (const auto& [x, y] : positions_) {
        require(std::isfinite(x) && std::isfinite(y), "an antenna position is NaN or infinite");
    }
    line_ = find_line(positions_);
}

void Geometry::steering(double aoa_deg, std::span<cf32> response) const
{
    require(response.size() == positions_.size(), "the response needs one value an antenna");
    const double sine = std::sin(aoa_deg * rad_per_deg);
    const double cosine = std::cos(aoa_deg * rad_per_deg);
    for (std::size_t i = 0; i < positions_.size(); ++i) {
        const double cycles = positions_[i][1] * cosine - positions_[i][0] * sine;
        response[i] = std::polar(1.0F, static_cast<float>(two_pi * (cycles - std::rint(cycles))));
    }
}

} // namespace gr::rrmimo
