// The taps' amplitudes in each beam, given their delays and powers. The beams are taken to be
// independent, so that each has a small system of its own. The noise has unit variance.
#pragma once

#include "estimation/wideband/spectra.h"

namespace gr::rrmimo::wideband
{

/// All that the snapshots say of taps at fixed delays. F has the taps' responses in columns, and
/// after them, if delays are to be fitted, the responses' derivatives.
struct Matched {
    Matrix gram;   ///< F^H F
    Matrix values; ///< F^H z, with the columns of a Series
    Index snapshots = 0;
};

/// C is a beam's covariance over the pilots.
struct Posterior {
    std::vector<Matrix> roots; ///< for each beam, the amplitudes' covariance is root^H root
    Matrix amplitudes;         ///< their mean, with the columns of a Series
    Matrix scores;             ///< F^H C^-1 z
    Spectra precisions;        ///< f^H C^-1 f, for each tap's response f
    Support support;
    double log_det = 0; ///< of C, summed over the beams

    /// With derivatives: the slope of each snapshot's log-likelihood (a column) in each delay, and
    /// one snapshot's Fisher information.
    Eigen::MatrixXd slopes;
    Eigen::MatrixXd information;
};

Posterior infer(const Matched& matched, const Spectra& powers);

} // namespace gr::rrmimo::wideband
