// One frame's samples and channel estimates in; each user's payload out.
#pragma once

#include "grid/frame_item.h"
#include "spatial/weights.h"
#include "waveforms/single_carrier/phase.h"
#include "waveforms/single_carrier/pulse.h"

#include <bitset>

namespace gr::rrmimo
{

/// Filtering and combining commute, so the antennas are combined first, and only the users'
/// streams are derotated, matched-filtered and retimed. Allocates nothing once constructed.
class Beamformer
{
public:
    using UserSet = std::bitset<max_users>;

    Beamformer(const FrameFormat& format, int antennas);

    /// `samples` is the frame with its margins; it is not read if the item has no user.
    /// Writes payload_length() symbols to each row of `payloads`, and returns the users that got
    /// any. The others, who are absent or met a value that is not finite, get zeros.
    UserSet separate(Combiner combiner, const FrameItem& item, Rows samples, MutableRows payloads);

private:
    /// Sets inputs_ and weights_: the usable antennas, then a wave that cancels each tone.
    void prepare(Combiner combiner, const FrameItem& item, Rows samples, int from, int length);
    bool demodulate(const UserState& state, int user, std::span<cf32> stream, int from,
                    cf32* payload);
    /// Of the symbol, in samples from the start of the margin.
    double position(const UserState& state, double symbol) const;

    FrameFormat format_;
    Pulse pulse_;
    WeightSolver solver_;
    PhaseCorrector phase_;
    RowMatrix streams_, tones_, body_;
    std::vector<int> present_;
    std::vector<const cf32*> channels_, inputs_;
    std::vector<float> inverse_noise_;
    std::vector<cf32> weights_;
};

} // namespace gr::rrmimo
