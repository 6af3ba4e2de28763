// Where the antennas are, and how they respond to a plane wave.
#pragma once

#include "core/types.h"

#include <array>
#include <optional>
#include <span>
#include <vector>

namespace gr::rrmimo
{

/// Antennas on one line, to within the tolerance of surveyed positions. Up to a common phase,
/// antenna i responds exp(-j 2 pi offsets[i] sin(angle - broadside_deg)).
struct Line {
    double broadside_deg = 0;    ///< above -90, up to 90
    std::vector<double> offsets; ///< along the line, in wavelengths; the least is 0
    bool straight = false;       ///< no antenna is off the line by a phase that could be measured
    double spacing = 0;          ///< if offsets[i] = slots[i] * spacing, gaps allowed; else 0
    std::vector<int> slots;      ///< empty where there is no such spacing
};

/// The unit vector (x, y, z) towards a source. Elevation is above the x-y plane.
std::array<double, 3> towards(double aoa_deg, double elevation_deg);

/// Antenna positions (x, y) and heights z in wavelengths. Broadside is +y and angles grow towards
/// -x, so that element i of a line array along x responds exp(-j 2 pi i d sin(angle)).
class Geometry
{
public:
    using Position = std::array<double, 2>;

    /// Throws unless there are 2 to max_antennas finite positions. No heights means zeros.
    explicit Geometry(std::vector<Position> positions, std::vector<double> heights = {});

    int antennas() const { return static_cast<int>(positions_.size()); }
    const std::vector<Position>& positions() const { return positions_; }
    const std::vector<double>& heights() const { return heights_; }
    /// Whether the heights differ, so that the array measures elevation. An array that is not
    /// upright takes every wave to arrive in the x-y plane.
    bool upright() const { return upright_; }
    /// The antennas as seen from above, if they are then in line.
    const std::optional<Line>& line() const { return line_; }

    /// The line, if it is straight, so that the response from behind is exactly that from in front.
    const Line* straight_line() const { return line_ && line_->straight ? &*line_ : nullptr; }

    /// Limits an angle to 90 degrees from a straight line's broadside, and otherwise wraps it.
    double in_view(double angle_deg) const;

    /// Writes the response of each antenna to a wave from `aoa_deg`.
    void steering(double aoa_deg, std::span<cf32> response, double elevation_deg = 0) const;

private:
    std::vector<Position> positions_;
    std::vector<double> heights_;
    bool upright_ = false;
    std::optional<Line> line_;
};

} // namespace gr::rrmimo
