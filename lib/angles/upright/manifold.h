// The array manifold of antennas at several heights, over azimuth and elevation.
#pragma once

#include "core/algebra/algebra.h"
#include "core/geometry.h"

#include <map>

namespace gr::rrmimo::angles
{

using algebra::Index;
using algebra::Matrix;
using algebra::Reals;
using algebra::Vector;

/// The unit vector towards a source.
using Unit = Eigen::Vector3d;
using Units = std::vector<Unit>;
/// A change of a direction's two coordinates; see Manifold.
using Step = Eigen::Vector2d;

struct Angles {
    double aoa_deg;
    double elevation_deg;
};

/// A direction has two coordinates, in which the array resolves evenly. On a plane they are the
/// direction cosines along its level axis and up its slope. A vertical line has only the first, the
/// sine of the elevation. On a solid array they are radians towards rising azimuth and elevation.
///
/// Of directions with one response, it holds that in front of a plane and nearest to broadside.
class Manifold
{
public:
    /// `geometry` is upright. `weights` scale its antennas' responses, one each.
    Manifold(const Geometry& geometry, Reals weights);

    /// 1 for a line, 2 for a plane and 3 for a solid.
    int dimensions() const { return dimensions_; }
    const Reals& weights() const { return weights_; }
    /// Each antenna's place, in rows, about the centroid.
    const Eigen::MatrixX3d& places() const { return places_; }

    /// The antennas of a plane or a line, laid flat: the level axis of a plane becomes x.
    Geometry laid_flat() const;

    /// The weighted steering vector of each direction, in columns.
    Matrix steering(std::span<const Unit> directions) const;
    Vector response(const Unit& direction) const { return steering({&direction, 1}); }
    /// The derivative of the direction by each coordinate.
    Eigen::Matrix<double, 3, 2> tangents(const Unit& direction) const;
    /// The derivative of each antenna's phase by each coordinate, less its weighted mean.
    Eigen::MatrixX2d phase_slopes(const Unit& direction) const;
    /// The weighted mean of the slopes' products. A beam's power falls by the share s^T c s at the
    /// step s from its peak. It is positive definite, also on a line.
    Eigen::Matrix2d curvature(const Unit& direction) const;

    /// A step that leaves the visible region ends at its rim.
    Unit moved(const Unit& direction, const Step& step) const;
    /// The shortest step between two directions.
    Step step_between(const Unit& from, const Unit& to) const;
    /// Their distance in resolution cells (Rayleigh resolutions).
    double cells_apart(const Unit& a, const Unit& b) const;
    /// The step along the rim, if `direction` lies on that of a plane's visible region; else zero.
    Step along_rim(const Unit& direction) const;
    /// The directions in front that respond exactly as `direction` does, on a lattice. Those up to
    /// `max_sine` from broadside count, and are put on the rim if they lie beyond it.
    Units grating_lobes(const Unit& direction, double max_sine = 1) const;

    /// In the convention of Geometry. A line has no azimuth.
    Angles degrees(const Unit& direction) const;

    /// About two directions per resolution cell on each axis, which cover every response once.
    const Units& grid() const { return grid_; }
    /// Whether the grid has under one point per cell, because its size is bounded.
    bool too_coarse() const { return too_coarse_; }
    /// The mean of values on the grid over a disc that covers about `cells` resolution cells.
    /// Unlike the other members, it must not be called from two threads at once.
    Reals smooth(const Reals& values, double cells) const;
    /// The sum of `values` over each connected region of the grid where `marked` holds.
    std::vector<double> regions(const Reals& values, const Eigen::ArrayX<bool>& marked) const;

private:
    using Neighbours = std::vector<std::vector<int>>;

    void find_axes();
    void make_flat_grid();
    void make_solid_grid();
    Unit at(Step cosines) const;
    Step cosines(const Unit& direction) const;
    const Neighbours& neighbours(double radius_cells) const;

    Eigen::MatrixX3d places_;
    Reals weights_;
    int dimensions_ = 3;
    Eigen::Matrix3d axes_;   ///< of the two coordinates, and the normal to the front, in columns
    Eigen::Matrix3d metric_; ///< d^T metric d is a squared distance in cells
    Step periods_;           ///< after which the response repeats; infinite if it never does
    Units grid_;
    bool too_coarse_ = false;
    mutable std::map<double, Neighbours> neighbours_;
};

} // namespace gr::rrmimo::angles
