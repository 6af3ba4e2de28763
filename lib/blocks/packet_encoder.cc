#include "blocks/packet_encoder.h"
#include "blocks/streams.h"

namespace gr::rrmimo
{

packet_encoder::packet_encoder(FrameEncoder encoder, bool from_bytes, bool idle,
                               std::size_t queue_bytes)
    : gr::block("packet_encoder", ports(std::vector<int>(from_bytes ? 1 : 0, 1)),
                ports(complex_streams(1))),
      encoder_(std::move(encoder)), from_bytes_(from_bytes), idle_(idle), queue_bytes_(queue_bytes)
{
    set_tag_propagation_policy(TPP_DONT);
    set_output_multiple(static_cast<int>(encoder_.payload_length()));
    if (!from_bytes) {
        message_port_register_in(pmt::intern("pdus"));
        set_msg_handler(pmt::intern("pdus"), [this](const pmt::pmt_t& pdu) { take_pdu(pdu); });
    }
}

void packet_encoder::take_pdu(const pmt::pmt_t& message)
{
    const bool is_pdu = pmt::is_pair(message) && pmt::is_uniform_vector(pmt::cdr(message));
    std::size_t size = 0;
    const void* data = is_pdu && pmt::length(pmt::cdr(message)) > 0
                           ? pmt::uniform_vector_elements(pmt::cdr(message), size)
                           : nullptr;
    if (!is_pdu || size > max_pdu_bytes) {
        if (refused_++ == 0) {
            d_logger->warn("a message is no PDU, or has over 1 MiB, and is not sent [pdu_refused]");
        }
        if (is_pdu) {
            encoder_.skip_pdu(size);
        }
    } else if (encoder_.queued_bytes() >= queue_bytes_) {
        if (dropped_++ == 0) {
            d_logger->warn("PDUs come faster than they are sent; some are dropped [pdus_dropped]");
        }
        encoder_.skip_pdu(size);
    } else {
        encoder_.add_pdu({static_cast<const std::uint8_t*>(data), size});
        ++pdus_;
    }
}

/// Queues a frame's bytes once it is known whether they are the last, so that the packets do not
/// depend on the buffers' sizes. Only an encoder that must not pause sends fewer.
void packet_encoder::take_bytes(std::span<const std::uint8_t>& input, bool ends)
{
    const auto taken = input.first(std::min(input.size(), encoder_.frame_bytes() - held_.size()));
    held_.insert(held_.end(), taken.begin(), taken.end());
    input = input.subspan(taken.size());
    if (!input.empty() || ends || idle_) {
        encoder_.add_bytes(held_);
        held_.clear();
    }
    if (input.empty() && ends) {
        encoder_.end_stream();
    }
}

void packet_encoder::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    if (from_bytes_) {
        required[0] = idle_ || encoder_.pending() || upstream_done(*this, 0) ? 0 : 1;
    }
}

int packet_encoder::general_work(int noutput_items, gr_vector_int& available,
                                 gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    std::span<const std::uint8_t> input;
    bool ends = false;
    if (from_bytes_) {
        input = {static_cast<const std::uint8_t*>(inputs[0]),
                 static_cast<std::size_t>(available[0])};
        ends = ends_after(*this, 0, available[0]);
    } else if (finished() && empty_p(pmt::intern("pdus"))) { // the block that sent them has ended
        ends = true;
        encoder_.end_stream();
    }
    const int length = output_multiple();
    int produced = 0;
    for (; produced + length <= noutput_items; produced += length) {
        if (from_bytes_ && encoder_.queued_bytes() == 0) {
            take_bytes(input, ends);
        }
        if (!encoder_.pending() && !idle_) {
            break;
        }
        encoder_.next_frame(std::span(static_cast<cf32*>(outputs[0]) + produced, length));
    }
    if (from_bytes_) {
        consume_each(available[0] - static_cast<int>(input.size()));
    }
    return produced == 0 && ends ? WORK_DONE : produced;
}

} // namespace gr::rrmimo
