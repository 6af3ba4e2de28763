#pragma once

#include "blocks/frame_reader.h"
#include "pipeline/glitches.h"

#include <set>

namespace gr::rrmimo
{

/// The size of an item that holds a frame's samples with their margins, antenna after antenna.
int samples_item_size(const Waveform& waveform, int antennas);

/// The key of the tag on each item of samples. Its value is a blob that holds the frame's item.
const pmt::pmt_t& measurements_key();

/// Finds frames and measures each user's channel, noise, delay and carrier offset.
///
/// Inputs and the tags that it reads: see frame_reader. It writes the tag measurements_key(), and
/// annex_key() on both outputs.
/// Output 0: one FrameItem per frame period, from the first lock on.
/// Output 1: that frame's samples as one item. With one item per frame on both branches, they
/// cannot deadlock.
/// It searches every frame for glitches, because the controller, which counts them, comes before
/// the beamformer. It logs, once each, the warnings that the signal does not fit the link.
class pilot_correlator : public frame_reader
{
public:
    pilot_correlator(const Waveform& waveform, int antennas);

private:
    void* item_storage(gr_vector_void_star& outputs, int frame) override;
    void deliver(gr_vector_void_star& outputs, int frame, const FrameItem& item,
                 Rows samples) override;

    std::size_t view_samples_, item_samples_;
    GlitchFinder glitches_;
    std::set<std::string> logged_;
};

} // namespace gr::rrmimo
