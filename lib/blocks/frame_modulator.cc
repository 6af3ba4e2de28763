#include "blocks/frame_modulator.h"
#include "blocks/streams.h"

namespace gr::rrmimo
{

frame_modulator::frame_modulator(const FrameFormat& format, int user)
    : gr::block("transmitter", ports(complex_streams(1)), ports(complex_streams(1))),
      format_(format), framer_(format, user), pulse_(format)
{
    payload_.reserve(format.payload_length());
    set_tag_propagation_policy(TPP_DONT);
    set_output_multiple(format.frame_samples());
    set_relative_rate(format.frame_samples(), format.payload_length());
}

void frame_modulator::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    required[0] = upstream_done(*this, 0) ? 0 : 1;
}

int frame_modulator::general_work(int noutput_items, gr_vector_int& available,
                                  gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    const bool ends = ends_after(*this, 0, available[0]);
    const std::size_t whole = format_.payload_length();
    const int length = format_.frame_samples();
    std::span rest(static_cast<const cf32*>(inputs[0]), available[0]);
    int produced = 0;
    for (; produced + length <= noutput_items; produced += length) {
        const auto taken = rest.first(std::min(rest.size(), whole - payload_.size()));
        payload_.insert(payload_.end(), taken.begin(), taken.end());
        rest = rest.subspan(taken.size());
        if (payload_.empty() || (payload_.size() < whole && !ends)) {
            break;
        }
        pulse_.shape(framer_.assemble(payload_), 0,
                     std::span(static_cast<cf32*>(outputs[0]) + produced, length));
        payload_.clear();
    }
    consume_each(available[0] - static_cast<int>(rest.size()));
    return produced == 0 && ends ? WORK_DONE : produced;
}

} // namespace gr::rrmimo
