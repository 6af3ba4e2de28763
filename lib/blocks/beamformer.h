#pragma once

#include "blocks/symbol_writer.h"

#include <gnuradio/sync_interpolator.h>

namespace gr::rrmimo
{

/// Separates the users.
///
/// Input 0: FrameItems with channel estimates. Input 1: the correlator's samples of each frame.
/// Outputs: each user's payload symbols, with the tags of symbol_writer.
/// Message port `command`: `combiner` is `mmse`, `zf` or `mrc`.
class beamformer : public gr::sync_interpolator
{
public:
    beamformer(const Waveform& waveform, int antennas, const std::string& combiner, int threads);

    void set_combiner(const std::string& combiner) { writer_.set_combiner(combiner); }

    int work(int noutput_items, gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override;

private:
    FrameLayout layout_;
    symbol_writer writer_;
    std::size_t view_samples_, item_samples_;
    std::vector<const cf32*> samples_;
};

} // namespace gr::rrmimo
