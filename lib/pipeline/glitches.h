// Finds NaN, infinite and absurdly large samples in a frame's payload.
#pragma once

#include "waveforms/waveform.h"

#include <vector>

namespace gr::rrmimo
{

/// It reads every sample, so the receiver calls it only for a frame that the demodulator suspects.
/// Keeps no state between frames, and allocates nothing once constructed.
class GlitchFinder
{
public:
    GlitchFinder(const Waveform& waveform, int antennas);

    /// The item's damage, with the glitches in `samples`, which is the frame with its margins.
    /// Its fault is `glitch` if fewer antennas are left than there are users.
    Damage find(const FrameItem& item, Rows samples);

    /// The item's antenna states, but `not_finite` for those in which find() saw a glitch.
    std::span<const AntennaState> states() const { return states_; }

private:
    /// An antenna's block of samples with the most energy.
    struct Peak {
        int start = 0;
        float over_pilots = 0, over_mean = 0; ///< its power, relative to those of that antenna
    };

    Peak peak_of(const FrameItem& item, std::size_t antenna, const cf32* frame) const;

    int first_, last_, margin_, samples_per_symbol_;
    std::vector<Peak> peaks_;
    std::vector<float> sorted_;
    std::vector<AntennaState> states_;
};

} // namespace gr::rrmimo
