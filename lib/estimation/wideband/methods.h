// The wideband methods, each of which makes a model from a survey.
#pragma once

#include "estimation/wideband/survey.h"

namespace gr::rrmimo::wideband
{

struct Design {
    WidebandModel model;
    std::string name;
    Reals errors; ///< predicted for each subcarrier, in the units of the survey's series
    bool passes_noise = false; ///< of some beams or antennas, so that the error grows with it
    bool keeps_pilots = false; ///< as they are, for want of the noise

    explicit Design(const Layout& layout);
};

/// A run of neighbouring subcarriers.
struct Slice {
    Index first; ///< of its pilots, among all
    std::vector<Index> pilots;
    std::vector<Index> members;
    Band band;

    Series of(const Series& series) const;
    /// With the basis `analysis` on its pilots and `synthesis` on its members, both in columns.
    BandModel model(const Matrix& analysis, const Matrix& synthesis) const;
};

/// Divides the subcarriers into `count` runs with equally many pilots.
std::vector<Slice> split(const Layout& layout, Index count);

/// `hold` leaves out what would fit only the survey's own snapshots.
Design auto_design(const Layout& layout, const Survey& survey, bool hold);

/// The paper's estimator on both axes: aligned to the mean delay and angle, and cut to the DCT's
/// lowest columns. The noise must be known.
Design dct_design(const Geometry& geometry, const Layout& layout, const Survey& survey);

/// The pilots as they are, with straight lines between them once the mean delay is taken out.
Design least_squares_design(const Layout& layout, const Survey& survey);

} // namespace gr::rrmimo::wideband
