#pragma once

#include "packets/frame_encoder.h"

#include <gnuradio/block.h>

#include <atomic>

namespace gr::rrmimo
{

/// One user's data as frames of payload symbols, for frame_modulator.
///
/// Input, if `from_bytes`: a stream of bytes. Otherwise the message port `pdus`: pairs of metadata,
/// which is not sent, and a vector. A PDU is dropped if `queue_bytes` are already waiting.
/// Output: whole frames. With `idle` it never pauses or ends, but fills in idle frames.
class packet_encoder : public gr::block
{
public:
    packet_encoder(FrameEncoder encoder, bool from_bytes, bool idle, std::size_t queue_bytes);

    struct Counts {
        std::uint64_t pdus, dropped_pdus, refused_messages;
    };

    /// Safe from any thread.
    Counts counts() const { return {pdus_, dropped_, refused_}; }

    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    void take_pdu(const pmt::pmt_t& message);
    void take_bytes(std::span<const std::uint8_t>& input, bool ends);

    FrameEncoder encoder_;
    bool from_bytes_, idle_;
    std::size_t queue_bytes_;
    Bytes held_; ///< what has arrived of the next frame's bytes
    std::atomic<std::uint64_t> pdus_ = 0, dropped_ = 0, refused_ = 0;
};

} // namespace gr::rrmimo
