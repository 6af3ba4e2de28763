// The array manifold of the usable antennas: steering vectors, covariances and beam scans.
#pragma once

#include "angles/responses.h"
#include "angles/upright/manifold.h"
#include "core/geometry.h"

#include <vector>

namespace gr::rrmimo::angles
{

/// Angles here are radians, and on a line array they count from the line's own broadside.
///
/// A direction also has a *bearing*, the coordinate in which the array resolves evenly: the
/// sine of the angle on a line, and the angle itself otherwise.
///
/// On upright() antennas a direction is more than one angle. The grid is then the manifold's, and
/// the members that take or give an angle or a bearing do not apply.
class Aperture
{
public:
    /// `weights` scale the responses of the antennas `used`, to undo unequal noise.
    Aperture(const Geometry& geometry, const std::vector<int>& used, Reals weights);

    Index size() const { return x_.size(); }
    const Reals& weights() const { return weights_; }
    /// The manifold over azimuth and elevation, if the antennas `used` are upright.
    const Manifold* upright() const { return manifold_ ? &*manifold_ : nullptr; }
    /// Whether the antennas are an evenly spaced line in order, and have equal weights.
    bool toeplitz() const { return toeplitz_; }
    bool line() const { return line_; }
    /// The largest distance across the array, in wavelengths.
    double extent() const { return extent_; }
    /// The resolution cell (Rayleigh resolution), as a step in bearing.
    double cell() const { return cell_; }
    /// The step in bearing after which the response repeats; infinite if it never does.
    double period() const { return period_; }

    double angle_of(double bearing) const;
    double bearing_of(double angle) const { return line_ ? std::sin(angle) : angle; }
    /// In the convention of Geometry; on a line, the one of two mirror images that is in front.
    double degrees(double angle) const;

    /// Angles at even steps of bearing, which cover every distinct direction once.
    const Reals& grid() const { return grid_; }
    Index grid_size() const { return manifold_ ? std::ssize(manifold_->grid()) : grid_.size(); }
    /// The weighted steering vector of each point, in columns.
    Matrix grid_steering() const;
    double grid_step() const { return grid_step_; }
    /// The bearing at a grid index, which may be fractional or out of range.
    double grid_bearing(double index) const;
    bool grid_wraps() const { return grid_wraps_; }
    /// Independent dimensions per grid point; less than one.
    double grid_density() const;
    /// A moving average of values on the grid, about `cells` resolution cells wide.
    Reals smooth(const Reals& values, double cells) const;

    /// The weighted steering vector of each angle, in columns.
    Matrix steering(const Reals& angles) const;
    /// The same, each times the root of its power.
    Matrix steering(const Reals& angles, const Reals& powers) const;
    Vector response(double angle) const { return steering(Reals::Constant(1, angle)); }
    /// The derivative of each antenna's phase with respect to the angle.
    Reals phase_slopes(double angle) const;
    /// The sum of powers[k] a a^H over the responses a to `angles`, or to the grid.
    Matrix covariance(const Reals& angles, const Reals& powers) const;
    Matrix covariance(const Reals& powers) const;
    /// The first column of that covariance, for a toeplitz() aperture.
    Vector lags(const Reals& angles, const Reals& powers) const;
    Vector lags(const Reals& powers) const;
    /// a^H `hermitian` a for each response a of the grid.
    Reals scan(const Matrix& hermitian) const;
    /// The same on a toeplitz() aperture, from the sums along the lower diagonals.
    Reals scan_lags(const Vector& sums) const;
    /// The energy |a^H `snapshots`|^2 of each.
    Reals beams(const Matrix& snapshots) const;

private:
    void adopt_line(const Line& line);
    void make_grid();
    /// exp(-j 2 pi spacing sin(angle)): the step from one slot of the lattice to the next.
    Vector slot_phasors(const Reals& angles) const;
    Vector lags_of_phasors(const Vector& phasors, const Reals& powers) const;
    Matrix from_lags(const Vector& lags) const;

    Reals x_;
    Reals y_;
    Reals weights_;
    std::optional<Manifold> manifold_;
    bool line_ = false;
    bool toeplitz_ = false;
    double axis_ = 0;
    double extent_ = 0;
    double cell_ = 0;
    double period_ = two_pi;
    std::vector<Index> slots_; ///< each antenna's place on an even line; empty if there is none
    Index slot_count_ = 0;
    double spacing_ = 0;
    Reals grid_;
    double grid_step_ = 0;
    bool grid_wraps_ = true;
    Vector grid_phasors_;      ///< on a lattice
    Responses grid_responses_; ///< otherwise
};

} // namespace gr::rrmimo::angles
