#pragma once

#include "blocks/symbol_writer.h"

#include <gnuradio/sync_interpolator.h>

namespace gr::rrmimo
{

/// Separates the users.
///
/// Input 0: FrameItems with channel estimates. Input 1: the correlator's samples of each frame.
/// An item without timing, as from pack_channels, gives only the channels, and the rest is taken
/// from the correlator's tag on the samples. So is the interference. Outputs: each user's payload
/// symbols, with the tags of symbol_writer. Message port `command`: `combiner` is `mmse`, `zf` or
/// `mrc`.
class beamformer : public gr::sync_interpolator
{
public:
    beamformer(const Waveform& waveform, int antennas, const std::string& combiner, int threads);

    void set_combiner(const std::string& combiner) { writer_.set_combiner(combiner); }

    /// Called before the first frame of each run. What it throws stops the block.
    std::function<void()> on_start;
    /// Takes what has stopped the block. By default it is logged.
    std::function<void(const std::exception&)> on_failure;

    bool start() override;
    int work(int noutput_items, gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override;

private:
    /// The item to demodulate frame number `frame` of this call by. Throws if the inputs are out of
    /// step.
    FrameItem complete(const FrameItem& given, int frame);

    FrameLayout layout_;
    symbol_writer writer_;
    std::size_t view_samples_, item_samples_;
    std::vector<const cf32*> samples_;
    std::vector<std::byte> completed_; ///< room for the items of one batch
    std::vector<Annex> annexes_;       ///< likewise
    std::vector<gr::tag_t> tags_;
    bool checked_ = false, warned_ = false;
};

} // namespace gr::rrmimo
