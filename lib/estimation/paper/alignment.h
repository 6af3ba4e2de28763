// The paper's maximum-likelihood search for the angle to align to.
#pragma once

#include "angles/plane_waves.h"
#include "estimation/paper/window.h"

namespace gr::rrmimo::paper
{

/// For a line whose antennas lie on a lattice of equally spaced slots: the angle nearest to
/// broadside at which the phase falls by `cycles` from one slot to the next.
double lattice_deg(const Line& line, double cycles);

/// The largest side of the antennas' bounding box, in wavelengths.
double aperture(const Geometry& geometry);

/// A direction to align to. The elevation is zero unless the array is upright.
using angles::Angles;

class AlignmentSearch
{
public:
    /// `geometry` must outlive the search.
    AlignmentSearch(const Geometry& geometry, const Window& window);

    /// The direction in which `columns` keep the most energy: arg max |Q^H W^H z|^2 over the whole
    /// field of view. It stays at `start` unless another is better by more than rounding.
    Angles best(Rows columns, std::optional<Angles> start = {}) const;

    /// From the phase of the covariance between neighbours, on a line that is even or nearly so.
    std::optional<double> lag_one_deg() const;

private:
    double best_deg(const std::vector<cf32>& form, std::optional<double> start_deg) const;
    Angles best_upright(const angles::PlaneWaves& waves, const std::vector<cf32>& form) const;

    const Geometry& geometry_;
    std::optional<angles::PlaneWaves> upright_;
    std::vector<cf32> covariance_;
};

} // namespace gr::rrmimo::paper
