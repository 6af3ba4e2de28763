// The power spectrum of what comes from one direction, over the whole band.
#pragma once

#include "listening/emitters/sources.h"

namespace gr::rrmimo::emitters
{

/// The arguments must outlive this.
class Profile
{
public:
    Profile(const Band& band, const std::vector<Patch>& patches, const Source& source);

    /// In the bins where the source stands out of the noise, its power, averaged over as many bins
    /// as that takes. Zero in all others.
    const Reals& clear() const { return clear_; }

    struct Level {
        double power; ///< per antenna, less the noise
        double noise; ///< what was taken from it; infinite where other signals hide the source
    };
    /// Outside the source's pieces this is measured on demand.
    Level at(Index bin);

private:
    void mark(const Piece& piece);
    void measure(Index cell);

    const Band& band_;
    const std::vector<Patch>& patches_;
    const Source& source_;
    Reals powers_, noise_, clear_; ///< `noise_` is NaN until measured
};

} // namespace gr::rrmimo::emitters
