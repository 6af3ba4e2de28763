#include "core/geometry.h"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace gr::rrmimo
{
namespace
{

/// Positions that differ by this many wavelengths are the same: it is under 0.1 degrees of phase.
constexpr double position_tolerance = 2e-4;
/// Surveyed positions are never exactly in line. This many wavelengths is under 4 degrees of
/// phase, which is too little to tell front from back.
constexpr double line_tolerance = 0.01;

/// A lattice with more slots than this is treated as irregular, which bounds tables and FFT sizes.
constexpr int max_slots = 8 * max_antennas;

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
    if (length <= 0 || length / gap > max_slots) {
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
    // The principal axis is at half the angle of the sum of (x + j y)^2 about the centroid.
    cf64 centre = 0;
    for (const auto& [x, y] : positions) {
        centre += cf64(x, y) / static_cast<double>(positions.size());
    }
    cf64 moment = 0;
    for (const auto& [x, y] : positions) {
        moment += (cf64(x, y) - centre) * (cf64(x, y) - centre);
    }
    // Rounding must not turn a line along y to face the other way.
    const bool along_y = std::arg(moment) < 1e-9 - std::numbers::pi;
    const double axis = (along_y ? std::numbers::pi : std::arg(moment)) / 2;
    Line line{axis / rad_per_deg, {}, true, 0, {}};
    for (const auto& [x, y] : positions) {
        const cf64 place = (cf64(x, y) - centre) * std::polar(1.0, -axis);
        if (std::abs(place.imag()) >= line_tolerance) {
            return std::nullopt;
        }
        line.straight = line.straight && std::abs(place.imag()) <= position_tolerance;
        line.offsets.push_back(place.real());
    }
    const double least = *std::min_element(line.offsets.begin(), line.offsets.end());
    for (double& offset : line.offsets) {
        offset -= least;
    }
    find_lattice(line);
    return line;
}

/// Whether the heights differ by more than errors of a survey or of mounting, and by more than a
/// sloping line accounts for, which measures only one angle.
bool is_upright(const std::vector<Geometry::Position>& positions,
                const std::vector<double>& heights)
{
    // Such errors stay under this share of the antennas' spacing, and this many wavelengths.
    constexpr double error_share = 0.4, max_error = 0.25;
    // A line within 10 degrees of the vertical measures elevation instead of azimuth.
    constexpr double max_slope = 5.67;

    const double relief = std::ranges::max(heights) - std::ranges::min(heights);
    if (relief < 2 * line_tolerance) {
        return false;
    }
    const std::size_t count = heights.size();
    const auto place = [&](std::size_t i) { return cf64(positions[i][0], positions[i][1]); };
    std::vector<double> gaps(count, HUGE_VAL);
    std::size_t first = 0, last = 0;
    double longest = 0;
    for (std::size_t i = 0; i < count; ++i) {
        for (std::size_t j = 0; j < count; ++j) {
            const double rise = heights[i] - heights[j];
            const double square = std::norm(place(i) - place(j)) + rise * rise;
            gaps[i] = square > 0 ? std::min(gaps[i], square) : gaps[i];
            if (square > longest) {
                std::tie(longest, first, last) = std::tuple(square, i, j);
            }
        }
    }
    std::ranges::sort(gaps);
    const double error = std::min(max_error, error_share * std::sqrt(gaps[count / 2]));
    if (relief < error) {
        return false;
    }
    const cf64 run = place(last) - place(first);
    const double rise = heights[last] - heights[first];
    if (std::abs(rise) >= max_slope * std::abs(run)) {
        return true;
    }
    for (std::size_t i = 0; i < count; ++i) {
        const cf64 level = place(i) - place(first);
        const double up = heights[i] - heights[first];
        const double along = ((level * std::conj(run)).real() + up * rise) / longest;
        if (std::hypot(std::abs(level - along * run), up - along * rise) >= error) {
            return true;
        }
    }
    return false;
}

} // namespace

std::array<double, 3> towards(double aoa_deg, double elevation_deg)
{
    const double level = std::cos(elevation_deg * rad_per_deg);
    return {-std::sin(aoa_deg * rad_per_deg) * level, std::cos(aoa_deg * rad_per_deg) * level,
            std::sin(elevation_deg * rad_per_deg)};
}

Geometry::Geometry(std::vector<Position> positions, std::vector<double> heights)
    : positions_(std::move(positions)), heights_(std::move(heights))
{
    require(antennas() >= 2 && antennas() <= max_antennas,
            "an array has 2 to 1024 antennas, not " + std::to_string(positions_.size()));
    for (const auto& [x, y] : positions_) {
        require(std::isfinite(x) && std::isfinite(y), "an antenna position is NaN or infinite");
    }
    if (heights_.empty()) {
        heights_.resize(positions_.size());
    }
    require(heights_.size() == positions_.size(), "there must be one height per antenna");
    require(std::ranges::all_of(heights_, [](double z) { return std::isfinite(z); }),
            "an antenna position is NaN or infinite");
    upright_ = is_upright(positions_, heights_);
    line_ = find_line(positions_);
}

double Geometry::in_view(double angle_deg) const
{
    const Line* line = straight_line();
    return line ? std::clamp(angle_deg, line->broadside_deg - 90, line->broadside_deg + 90)
                : std::remainder(angle_deg, 360.0);
}

void Geometry::steering(double aoa_deg, std::span<cf32> response, double elevation_deg) const
{
    require(response.size() == positions_.size(), "the response needs one value per antenna");
    const auto [x, y, z] = towards(aoa_deg, elevation_deg);
    for (std::size_t i = 0; i < positions_.size(); ++i) {
        const double cycles = positions_[i][0] * x + positions_[i][1] * y + heights_[i] * z;
        response[i] = std::polar(1.0F, static_cast<float>(two_pi * (cycles - std::rint(cycles))));
    }
}

} // namespace gr::rrmimo
