// From one frame's samples and combining weights to each user's payload.
#pragma once

#include "core/row_matrix.h"
#include "waveforms/single_carrier/phase.h"
#include "waveforms/single_carrier/pulse.h"

namespace gr::rrmimo
{

/// Filtering and combining commute, so the antennas are combined first, and only the users'
/// streams are derotated, matched-filtered and retimed.
class MatchedFilterReceiver final : public Demodulator
{
public:
    MatchedFilterReceiver(const FrameFormat& format, int antennas);

    UserSet demodulate(const FrameItem& item, Rows samples, std::span<const int> users,
                       Rows weights, MutableRows payloads) override;
    bool suspects_glitch() const override { return suspects_glitch_; }

    /// One user's body and closing silence, before their gain and phase are corrected.
    /// They last until the next call.
    std::span<const cf32> symbols(const FrameItem& item, Rows samples, int user,
                                  const cf32* weights);

private:
    /// Fills a row of streams_ for each user, with the samples of the body's first `symbols`.
    void combine(const FrameItem& item, Rows samples, std::span<const int> users, Rows all_weights,
                 int symbols);
    /// Sets inputs_ and weights_: the usable antennas, then a replica that cancels each tone.
    void gather(const FrameItem& item, Rows samples, Rows all_weights);
    /// Whether a body, or its stream on either side, is not finite or has a burst of energy.
    bool has_burst(const UserState& state, std::span<const cf32> stream,
                   std::span<const cf32> body) const;
    /// The symbol's sampling instant, in samples from the start of the margin.
    double position(const UserState& state, double symbol) const;
    /// Derotates `stream` in place, and filters it into `body`. Meanwhile it prefetches `payload`,
    /// unless that is null.
    void match(const UserState& state, std::span<cf32> stream, std::span<cf32> body,
               const cf32* payload);

    FrameFormat format_;
    int from_ = 0, length_ = 0; ///< of the samples that were combined, from the margin's start
    Pulse pulse_;
    PhaseCorrector phase_;
    RowMatrix streams_, tones_, body_;
    std::vector<const cf32*> inputs_;
    std::vector<cf32> weights_;
    bool suspects_glitch_ = false;
};

} // namespace gr::rrmimo
