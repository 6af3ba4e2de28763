#pragma once

#include "waveforms/waveform.h"

#include <gnuradio/block.h>

namespace gr::rrmimo
{

/// Puts one user's symbols into frames and shapes them: the inside of the `transmitter` hier block.
///
/// Input: payload symbols. When they end, the last frame is padded with zeros.
/// Output: whole frames of samples, each starting and ending in silence.
class frame_modulator : public gr::block
{
public:
    frame_modulator(const Waveform& waveform, int user);

    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    std::unique_ptr<Modulator> modulator_;
    std::size_t payload_length_;
    std::vector<cf32> payload_; ///< what has arrived of the next frame's
};

} // namespace gr::rrmimo
