#include "blocks/packet_decoder.h"
#include "blocks/packet_reader.h"
#include "blocks/streams.h"

#include <gnuradio/block_registry.h>
#include <gnuradio/prefs.h>

#include <chrono>
#include <thread>

namespace gr::rrmimo
{
namespace
{

/// What may wait for one reader: over 10 ms of the smallest packets at 20 MS/s, and 16 of the
/// largest PDUs.
constexpr long max_waiting_pdus = 1024;
constexpr std::size_t max_waiting_bytes = 16 * max_pdu_bytes;
constexpr std::chrono::milliseconds poll_interval{1};

/// Past its own setting, GNU Radio silently prunes the queue of a block such as PDU to Tagged
/// Stream. 100 is its default for that setting.
std::size_t queue_limit()
{
    static const long theirs = gr::prefs::singleton()->get_long("DEFAULT", "max_messages", 100);
    return std::clamp(theirs, 1L, max_waiting_pdus);
}

} // namespace

packet_decoder::packet_decoder(FrameDecoder decoder, double wait_s)
    : gr::sync_block("packet_decoder", ports(complex_streams(1)), ports({})),
      decoder_(std::move(decoder)), wait_s_(wait_s), port_(pmt::intern("pdus"))
{
    set_output_multiple(static_cast<int>(decoder_.payload_length()));
    message_port_register_out(port_);
}

packet_decoder::Report packet_decoder::report() const
{
    const std::lock_guard lock(mutex_);
    return report_;
}

int packet_decoder::work(int noutput_items, gr_vector_const_void_star& inputs,
                         gr_vector_void_star& /*outputs*/)
{
    std::vector<Packet> packets;
    const std::span symbols(static_cast<const cf32*>(inputs[0]), noutput_items);
    const std::size_t used = read_packets(*this, symbols, decoder_, packets);
    for (Packet& packet : packets) {
        take(std::move(packet));
    }
    const std::lock_guard lock(mutex_);
    report_.counts = decoder_.counts();
    return static_cast<int>(used);
}

void packet_decoder::take(Packet packet)
{
    const bool is_new = std::exchange(stream_, packet.stream) != packet.stream;
    const bool ends_stream = packet.ends_stream;
    const std::uint64_t end = packet.end();
    const auto pdu = joiner_.add(std::move(packet));
    const bool published = pdu && publish(*pdu);

    const std::lock_guard lock(mutex_);
    if (is_new) {
        report_.delivered = {};
    }
    if (published || ends_stream) {
        report_.delivered.add(pdu && published ? pdu->offset : end, end, ends_stream);
    }
    report_.pdus += published ? 1 : 0;
    if (pdu && !published && report_.dropped_pdus++ == 0) {
        d_logger->warn("a reader does not take its PDUs; some are dropped [pdus_dropped]");
    }
}

bool packet_decoder::readers_have_room()
{
    const std::size_t limit =
        recent_bytes_ < max_waiting_bytes ? queue_limit() : recent_sizes_.size();
    for (pmt::pmt_t rest = message_subscribers(port_); pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const pmt::pmt_t reader = pmt::car(rest);
        if (global_block_registry.block_lookup(pmt::car(reader))->nmsgs(pmt::cdr(reader)) >=
            limit) {
            return false;
        }
    }
    return true;
}

bool packet_decoder::publish(const Packet& pdu)
{
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::duration<double>(wait_s_);
    while (!readers_have_room()) {
        if (dropping_ || stopping() || std::chrono::steady_clock::now() >= deadline) {
            dropping_ = true;
            return false;
        }
        std::this_thread::sleep_for(poll_interval);
    }
    dropping_ = false;

    recent_sizes_.push_back(pdu.data.size());
    recent_bytes_ += pdu.data.size();
    while (recent_sizes_.size() > queue_limit() ||
           recent_bytes_ - recent_sizes_.front() >= max_waiting_bytes) {
        recent_bytes_ -= recent_sizes_.front();
        recent_sizes_.pop_front();
    }

    static const pmt::pmt_t stream = pmt::intern("stream"), offset = pmt::intern("offset"),
                            sequence = pmt::intern("sequence");
    pmt::pmt_t metadata = pmt::make_dict();
    metadata = pmt::dict_add(metadata, sequence, pmt::from_uint64(pdu.sequence));
    metadata = pmt::dict_add(metadata, offset, pmt::from_uint64(pdu.offset));
    metadata = pmt::dict_add(metadata, stream, pmt::from_uint64(pdu.stream));
    message_port_pub(port_, pmt::cons(metadata, pmt::init_u8vector(pdu.data.size(), pdu.data)));
    return true;
}

} // namespace gr::rrmimo
