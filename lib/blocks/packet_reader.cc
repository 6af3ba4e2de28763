#include "blocks/packet_reader.h"
#include "blocks/streams.h"

namespace gr::rrmimo
{

std::size_t read_packets(const gr::block& block, std::span<const cf32> symbols,
                         FrameDecoder& decoder, std::vector<Packet>& packets)
{
    static const pmt::pmt_t sinr_key = pmt::intern("sinr"), lock_key = pmt::intern("lock"),
                            no_symbols_key = pmt::intern("no_symbols");
    const std::uint64_t start = block.detail()->nitems_read(0);
    std::vector<gr::tag_t> tags;
    block.detail()->get_tags_in_range(tags, 0, start, start + symbols.size(), block.unique_id());
    std::erase_if(tags, [](const gr::tag_t& tag) {
        return tag.key != sinr_key && tag.key != lock_key && tag.key != no_symbols_key;
    });
    std::ranges::sort(tags, {}, &gr::tag_t::offset);

    const std::size_t length = decoder.payload_length();
    std::size_t at = 0;
    for (auto tag = tags.begin(); at + length <= symbols.size();) {
        std::span<const float> sinr;
        for (; tag != tags.end() && tag->offset == start + at; ++tag) {
            if (tag->key == sinr_key && pmt::is_f32vector(tag->value)) {
                std::size_t period = 0;
                const float* values = pmt::f32vector_elements(tag->value, period);
                sinr = {values, period};
            }
        }
        if (tag != tags.end() && tag->offset < start + at + length) {
            at = tag->offset - start; // symbols were lost on the way, and this frame is cut
        } else {
            decoder.decode(symbols.subspan(at, length), sinr, packets);
            at += length;
        }
    }
    return at;
}

} // namespace gr::rrmimo
