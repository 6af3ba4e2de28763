// Turns fitted taps into filters, and mixes those by their estimated risk. The noise has unit
// variance in each beam.
#pragma once

#include "estimation/wideband/model.h"
#include "estimation/wideband/rays.h"

namespace gr::rrmimo::wideband
{

struct Candidate {
    std::string name;
    std::unique_ptr<TapFilter> filter; ///< none if it cannot be had
    double freedom = 0;                ///< the filter's trace
    double fitted_freedom = 0;         ///< what choosing it took, over all snapshots
};

/// Each tap as plane waves with an angular spectrum, all solved together. There is none if the
/// beams have no waves, or the system would be too large.
Candidate joint_candidate(const Taps& taps, const Beams& beams, const DelayBasis& basis);

/// The rays alone, if they are all that there is.
Candidate ray_candidate(const Band& band, const Taps& taps, const DelayBasis& basis,
                        const Rays& found);

struct Mixture {
    std::string name;
    decltype(BandModel::filters) filters;
    double error; ///< the predicted squared error of one snapshot, summed over pilots and beams
};

/// `hold` leaves out what would fit only the taps' own snapshots.
Mixture choose_filters(const Band& band, const Taps& taps, const Beams& beams,
                       const DelayBasis& basis, const Rays& rays, bool hold);

} // namespace gr::rrmimo::wideband
