// How many signals a covariance holds, and the subspace that they span.
#pragma once

#include "core/algebra/algebra.h"

namespace gr::rrmimo::emitters
{

using algebra::Index;
using algebra::Matrix;
using algebra::Reals;
using algebra::Vector;

/// A signal this far below another at its frequency (50 dB) is not sought. Sums in single precision
/// are good to 65 dB.
inline constexpr double dynamic_range = 1e-5;

/// Each antenna is divided by its `noise_std`, so that the noise is equal on all.
struct Subspace {
    Reals noise_std;  ///< of RMS 1
    Matrix basis;     ///< orthonormal columns, fewer than antennas
    Reals snrs;       ///< each column's signal power over `noise`; the highest first
    double noise;     ///< the variance in each dimension
    double snapshots; ///< independent ones

    Index rank() const { return basis.cols(); }
    Index antennas() const { return basis.rows(); }
    Matrix whitened(const Matrix& signatures) const;
    Matrix restored(const Matrix& whitened) const;
    /// The share of a signature's energy that lies outside.
    double outside(const Vector& signature) const;
    /// The mean of that share in each dimension outside, for a true signature: the error of
    /// `basis`.
    double error(const Vector& signature) const;
    /// Forgets the weakest column.
    void shrink();
};

/// Counts the eigenvalues that stand out of the smaller ones, so the noise's level does not matter.
Subspace signal_subspace(const Matrix& covariance, const Reals& noise_std, double snapshots);

/// The squared sine of the angle between two vectors.
double mismatch(const Vector& one, const Vector& other);

/// What the sum of `dimensions` squared errors, each of mean `error`, exceeds once in 30,000 times.
double error_limit(double error, Index dimensions);

} // namespace gr::rrmimo::emitters
