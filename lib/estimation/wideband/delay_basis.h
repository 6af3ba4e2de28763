// The few vectors over the subcarriers that hold the channel, and the snapshots along them.
#pragma once

#include "estimation/wideband/taps.h"

namespace gr::rrmimo::wideband
{

/// The matrix m for which F m has orthonormal columns that span F, given F^H F.
Matrix orthonormaliser(const Matrix& gram);

/// An orthonormal basis of the taps' responses F, in order of the channel's energy.
struct DelayBasis {
    Matrix from_taps; ///< the basis is F from_taps
    Matrix responses; ///< F in the basis
    /// Of the estimated channel along each vector, per beam and snapshot. Here and below, each
    /// beam's floor is 1.
    Reals powers;
    /// A row per beam, and the basis's columns for each snapshot in turn.
    Matrix coefficients;

    /// There must be a tap.
    explicit DelayBasis(const Taps& taps);

    Index size() const { return powers.size(); }
};

} // namespace gr::rrmimo::wideband
