// Where the residual of a fit calls for new taps.
#pragma once

#include "estimation/wideband/taps.h"

namespace gr::rrmimo::wideband
{

/// The first bin of the range of delays that is searched. `profile` is the snapshots' mean power
/// over `count` beams and snapshots. The range starts a little before the first strong arrival,
/// because on a comb of pilots it decides which of a delay's aliases is meant.
Index first_bin(const DelayScan& scan, const Profile& profile, double count);

struct Peak {
    Index bin;
    double score; ///< its log-likelihood ratio
};

/// The power that the taps leave at each delay of the range, over what noise alone would leave.
class Excess
{
public:
    Excess(const Band& band, DelayScan& scan, Index first_bin, const Taps& taps);

    /// A channel that fills most delays looks like a floor, but for the delays that it leaves
    /// empty. Lowers `floors`, which are those of the taps, to what such delays show, but not below
    /// `least` or `noise_var`, which may be NaN.
    void lower_floors(Floors& floors, double noise_var, const Reals& least);

    /// The significant peaks that are no sidelobe of another, strongest first.
    std::vector<Peak> peaks(const Reals& delays) const;
    double delay(Index bin) const { return (first_ + bin) * scan_.step(); }
    /// A first guess of a new tap's power in each beam, in units of the floors.
    Reals powers(Index bin, const Neighbours& neighbours) const;

private:
    /// The log-likelihood ratio for power in the best run of beams at each bin.
    Reals scores() const;
    double cells() const;

    const DelayScan& scan_;
    Index first_;
    Index snapshots_;
    Index pilots_;
    Eigen::ArrayXXf precisions_; ///< a row per bin, and a column per beam
    Eigen::ArrayXXf ratios_;
};

} // namespace gr::rrmimo::wideband
