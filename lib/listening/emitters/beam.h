// Chooses one of the signals in a channel, and the weights that pass it and null the others.
#pragma once

#include "listening/emitters/separation.h"

namespace gr::rrmimo::emitters
{

/// What the beam holds. An angle that is not known is NaN.
struct Reception {
    bool heard = false; ///< if not, the beam points where it was told, or where it last heard
    double aoa_deg = unknown, elevation_deg = unknown;
    double snr_db = unknown; ///< of the output, over noise and what is left of the others
    int nulled = 0;
};

class Beam
{
public:
    /// `used` lists at least two antennas. With an angle of `wanted` that is not NaN it takes the
    /// signal from there. Otherwise it takes the strongest of those nearest the channel's centre.
    /// `bandwidth` is in cycles per sample.
    Beam(const Geometry& geometry, const std::vector<int>& used, angles::Angles wanted,
         double bandwidth);

    /// Weights w, for which w^H x has the signal's mean level on the antennas, and a phase that
    /// follows from the last call. `lagged` is the covariance of each sample with the one before.
    Vector steer(const Matrix& covariance, const Matrix& lagged, const Reals& noise_std,
                 double snapshots);
    const Reception& reception() const { return reception_; }

private:
    Vector response(angles::Angles direction) const;
    std::optional<Index> by_direction(const Separation& found) const;
    std::optional<Index> by_frequency(const Separation& found, const Reals& powers,
                                      const Matrix& lagged) const;

    const Geometry& geometry_;
    std::vector<int> used_;
    Bearings bearings_;
    angles::Angles wanted_;
    double bandwidth_;
    Vector signature_;
    bool locked_ = false; ///< `signature_` has been heard
    Reception reception_;
};

} // namespace gr::rrmimo::emitters
