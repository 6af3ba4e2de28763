// Tells apart the signals that share a frequency.
#pragma once

#include "listening/emitters/bearings.h"

namespace gr::rrmimo::emitters
{

/// What one emitter gives each antenna, echoes and gains included.
struct Signature {
    Vector values; ///< of mean square 1
    double error;  ///< the mean mismatch() with the true one
    Bearing bearing;
};

struct Separation {
    std::vector<Signature> signatures;
    /// In columns. w^H x passes its own signal with unit gain, and nulls the others.
    Matrix weights;
};

/// One signature for each dimension of `signals`. Where plane waves do not fit, those of
/// `neighbours` that lie in the subspace stand in for them. A spur on one antenna is left out.
Separation separate(const Subspace& signals, const Bearings& bearings,
                    const std::vector<const Signature*>& neighbours = {});

/// The `neighbours` themselves, if they are fewer than the antennas and leave nothing of `signals`.
std::optional<Separation> explain(const Subspace& signals,
                                  const std::vector<const Signature*>& neighbours);

/// Weights that null all but one of the plane `waves` in `signals`, even if they are correlated.
Matrix wave_weights(const Subspace& signals, const std::vector<Bearing>& waves);

} // namespace gr::rrmimo::emitters
