// Turns fitted taps into filters, and mixes those by their estimated risk. The noise has unit
// variance in each beam.
#pragma once

#include "estimation/wideband/beams.h"
#include "estimation/wideband/model.h"
#include "estimation/wideband/taps.h"

namespace gr::rrmimo::wideband
{

struct Candidate {
    std::string name;
    std::unique_ptr<TapFilter> filter; ///< none if it cannot be had
    double freedom = 0;                ///< the filter's trace
    double fitted_freedom = 0;         ///< what choosing it took, over all snapshots
};

/// An orthonormal basis of the taps' responses F, in order of the channel's energy.
struct DelayBasis {
    Matrix from_taps; ///< the basis is F from_taps
    Matrix responses; ///< F in the basis
    Reals powers;     ///< of the estimated channel along each vector, per beam and snapshot

    explicit DelayBasis(const Taps& taps);
};

/// Each tap as plane waves with an angular spectrum, all solved together. There is none if the
/// beams have no waves, or the system would be too large.
Candidate joint_candidate(const Taps& taps, const Beams& beams, const DelayBasis& basis);

struct Mixture {
    std::string name;
    decltype(BandModel::filters) filters;
    double error; ///< the predicted squared error of one snapshot, summed over pilots and beams
};

/// `hold` leaves out what would fit only the taps' own snapshots.
Mixture choose_filters(const Taps& taps, const Beams& beams, const DelayBasis& basis, bool hold);

} // namespace gr::rrmimo::wideband
