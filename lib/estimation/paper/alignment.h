// The paper's maximum-likelihood search for the angle to align to.
#pragma once

#include "core/geometry.h"
#include "estimation/paper/window.h"

namespace gr::rrmimo::paper
{

/// For a line whose antennas lie on a lattice of equally spaced slots: the angle nearest to
/// broadside at which the phase falls by `cycles` from one slot to the next.
double lattice_deg(const Line& line, double cycles);

/// The larger side of the antennas' bounding box, in wavelengths.
double aperture(const Geometry& geometry);

class AlignmentSearch
{
public:
    /// `geometry` must outlive the search.
    AlignmentSearch(const Geometry& geometry, const Window& window);

    /// The angle at which `columns` keep the most energy: arg max |Q^H W^H z|^2 over the whole
    /// field of view. It stays at `start_deg` unless another is better by more than rounding.
    double best_deg(Rows columns, std::optional<double> start_deg = {}) const;

    /// From the phase of the covariance between neighbours, on a line that is even or nearly so.
    std::optional<double> lag_one_deg() const;

private:
    const Geometry& geometry_;
    std::vector<cf32> covariance_;
};

} // namespace gr::rrmimo::paper
