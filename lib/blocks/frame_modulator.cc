#include "blocks/frame_modulator.h"
#include "blocks/streams.h"

namespace gr::rrmimo
{

frame_modulator::frame_modulator(const Waveform& waveform, int user)
    : gr::block("transmitter", ports(complex_streams(1)), ports(complex_streams(1))),
      modulator_(waveform.modulator(user)), payload_length_(waveform.payload_length())
{
    payload_.reserve(waveform.payload_length());
    set_tag_propagation_policy(TPP_DONT);
    set_output_multiple(waveform.frame_samples());
    set_relative_rate(waveform.frame_samples(), waveform.payload_length());
}

void frame_modulator::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    required[0] = upstream_done(*this, 0) ? 0 : 1;
}

int frame_modulator::general_work(int noutput_items, gr_vector_int& available,
                                  gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    const bool ends = ends_after(*this, 0, available[0]);
    const int length = output_multiple();
    std::span rest(static_cast<const cf32*>(inputs[0]), available[0]);
    int produced = 0;
    for (; produced + length <= noutput_items; produced += length) {
        const auto taken = rest.first(std::min(rest.size(), payload_length_ - payload_.size()));
        payload_.insert(payload_.end(), taken.begin(), taken.end());
        rest = rest.subspan(taken.size());
        if (payload_.empty() || (payload_.size() < payload_length_ && !ends)) {
            break;
        }
        modulator_->shape(modulator_->assemble(payload_), 0,
                          std::span(static_cast<cf32*>(outputs[0]) + produced, length));
        payload_.clear();
    }
    consume_each(available[0] - static_cast<int>(rest.size()));
    return produced == 0 && ends ? WORK_DONE : produced;
}

} // namespace gr::rrmimo
