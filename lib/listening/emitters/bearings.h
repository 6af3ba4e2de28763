// The directions of the signals in a subspace, on an array of any shape.
#pragma once

#include "angles/aperture.h"
#include "listening/emitters/angle.h"
#include "listening/emitters/subspace.h"

namespace gr::rrmimo::emitters
{

/// Signatures closer than this, by mismatch(), are of one direction: a tenth of a beamwidth.
inline constexpr double same_direction = 0.03;

struct Bearing {
    Angle aoa, elevation;
    Vector response;   ///< of the antennas to that plane wave, their gains included
    double misfit = 0; ///< the share of it that lies outside the subspace
    double error = 0;  ///< how far noise moves it, as a mean mismatch()
    bool fits = true;  ///< noise and a good calibration explain the misfit
    bool exact = true; ///< noise alone does
};

class Bearings
{
public:
    /// `used` lists at least two antennas.
    Bearings(const Geometry& geometry, const std::vector<int>& used);

    /// One plane wave for each dimension of `signals` beyond the `known` signatures, which are in
    /// columns (recursively applied and projected MUSIC).
    std::vector<Bearing> within(const Subspace& signals, const Matrix& known) const;
    /// The direction of a signature within `signals`. If it is a wave and its echo, that of the
    /// stronger.
    Bearing of(const Vector& signature, const Subspace& signals) const;

private:
    /// `unit` on an upright array, and otherwise `angle`.
    struct Direction {
        double angle = 0;
        angles::Unit unit = angles::Unit::UnitY();
    };
    struct Search;

    Vector response(const Direction& direction) const;
    Direction moved(const Direction& direction, const angles::Step& step) const;
    angles::Angles degrees(const Direction& direction) const;
    Direction best(const Search& search) const;
    Direction refined(Direction direction, const Search& search) const;
    Bearing described(const Direction& direction, const Matrix& basis, const Reals& gains,
                      const Subspace& signals) const;
    std::vector<Bearing> fit(const Matrix& spanning, const Matrix& known, const Reals& gains,
                             const Subspace& signals) const;
    std::optional<Bearing> with_echo(const Vector& signature, const Reals& gains,
                                     const Subspace& signals) const;

    angles::Aperture aperture_;
    Matrix grid_; ///< the conjugate response to each point of the aperture's grid, in rows
};

} // namespace gr::rrmimo::emitters
