#pragma once

#include "packets/coverage.h"
#include "packets/frame_decoder.h"
#include "packets/joining.h"

#include <gnuradio/sync_block.h>

#include <deque>
#include <mutex>

namespace gr::rrmimo
{

/// One user's symbols in, as read_packets() takes them; whole and correct PDUs out on `pdus`.
///
/// A PDU's metadata has `stream`, `offset` and `sequence`. GNU Radio's message queues have no
/// bound, so this block watches those of its readers. If one is full, it waits for up to `wait_s`,
/// and then drops PDUs until there is room again.
class packet_decoder : public gr::sync_block
{
public:
    packet_decoder(FrameDecoder decoder, double wait_s);

    struct Report {
        PacketCounts counts;
        std::uint64_t pdus = 0, dropped_pdus = 0;
        Coverage delivered; ///< of the latest stream
    };

    /// Safe from any thread.
    Report report() const;

    int work(int noutput_items, gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override;

private:
    void take(Packet packet);
    bool publish(const Packet& pdu);
    bool readers_have_room();

    FrameDecoder decoder_;
    PduJoiner joiner_;
    double wait_s_;
    pmt::pmt_t port_;
    bool dropping_ = false;
    std::uint32_t stream_ = 0;
    std::deque<std::size_t> recent_sizes_; ///< of as many of the latest PDUs as a queue may hold
    std::size_t recent_bytes_ = 0;
    mutable std::mutex mutex_; ///< for the report
    Report report_;
};

} // namespace gr::rrmimo
