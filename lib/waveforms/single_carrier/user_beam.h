// Tells the users' power from that of an interferer which comes and goes.
#pragma once

#include "grid/whitener.h"
#include "waveforms/single_carrier/frame.h"

namespace gr::rrmimo
{

/// A beam towards one user, with nulls on interferers and tones. Allocates nothing once
/// constructed.
class UserBeam
{
public:
    UserBeam(const FrameFormat& format, std::size_t antennas);

    /// `interferers` is [row][antenna], for a symbol. With none, there is no beam.
    void aim(const FrameItem& item, int user, std::span<const cf32> interferers);

    /// The power that `count` samples from `first` have in the beam above its noise, as a share of
    /// that user's. NaN if there is no beam.
    double share(Rows samples, int first, int count) const;

private:
    FrameFormat format_;
    Whitener whitener_;
    std::vector<cf32> weights_;
    double signal_ = unknown, noise_ = 0; ///< per sample
};

} // namespace gr::rrmimo
