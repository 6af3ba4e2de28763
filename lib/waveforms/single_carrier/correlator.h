// Antenna streams in; one FrameItem out for each frame period, from the first lock on.
#pragma once

#include "core/stream_window.h"
#include "grid/levels.h"
#include "waveforms/single_carrier/agreement.h"
#include "waveforms/single_carrier/synchronizer.h"

namespace gr::rrmimo
{

/// Use: offer() a chunk, call next() until it gives nothing or there is no room, then release().
/// The output depends on the samples alone, not on how they are cut into chunks.
class Correlator
{
public:
    Correlator(const FrameFormat& format, int antennas);

    const FrameLayout& layout() const { return layout_; }

    /// See StreamWindow.
    void offer(Rows chunk, std::size_t count, bool last) { window_.offer(chunk, count, last); }

    /// Fills `item` for the next frame and returns its samples with the margins, or no rows if it
    /// holds no user. Returns nothing if the frame has not arrived.
    std::optional<Rows> next(const FrameItem& item);

    /// Whether those samples are a copy that the next call overwrites, and not part of the chunk.
    bool samples_are_copied() const { return window_.view_is_copy(); }

    /// The samples, from the first that is still needed, that next() waits for.
    std::size_t span_needed() const;

    /// How many samples of the chunk to consume. `take_all` is allowed once next() has given
    /// nothing.
    std::size_t release(bool take_all);

    /// How many unconsumed samples next() waits for.
    std::int64_t samples_wanted() const;

    /// Declares a gap after the last chunk, which must have been taken whole.
    void skip(std::int64_t lost);

    /// See Agreement.
    std::vector<std::string> warnings() const { return agreement_.warnings(); }

private:
    /// A tone's last measurement, from which the next gets its frequency exactly.
    struct ToneMemory {
        std::vector<cf32> amplitudes;
        double frequency = 0;
        double time = -HUGE_VAL;
    };

    std::optional<Rows> view();
    Rows without_margin(Rows view);
    Rows emit_nothing(const FrameItem& item, FrameStatus status, int period);
    bool describe(const FrameItem& item);
    void describe_tone(const FrameItem& item, std::size_t source);

    FrameFormat format_;
    FrameLayout layout_;
    Synchronizer synchronizer_;
    StreamWindow window_;
    Levels levels_;
    Agreement agreement_;
    std::array<ToneMemory, max_tones> tones_;
    std::vector<const cf32*> frame_;
    std::int64_t start_ = 0; ///< of the next frame, or of the next search
    std::int64_t index_ = 0;
    std::int64_t resumes_at_ = 0; ///< the first sample after the last gap
    bool just_acquired_ = false;
};

} // namespace gr::rrmimo
