#include "blocks/annex_tag.h"

#include <gnuradio/block_detail.h>

namespace gr::rrmimo
{

const pmt::pmt_t& annex_key()
{
    static const pmt::pmt_t key = pmt::intern("interference");
    return key;
}

void tag_annex(gr::block& block, int port, std::uint64_t offset, const FrameItem& item)
{
    const Annex* annex = item.annex();
    if (annex == nullptr || annex->count() == 0) {
        return;
    }
    const auto rows = annex->first(annex->count()).values;
    gr::tag_t tag;
    tag.offset = offset;
    tag.key = annex_key();
    tag.value = pmt::dict_add(pmt::make_dict(), pmt::intern("rows"),
                              pmt::init_c32vector(rows.size(), rows.data()));
    tag.value =
        pmt::dict_add(tag.value, pmt::intern("in_pilots"), pmt::from_long(annex->in_pilots));
    tag.value = pmt::dict_add(tag.value, pmt::intern("echoes"), pmt::from_long(annex->echoes));
    block.detail()->add_item_tag(port, tag);
}

void read_annex(const pmt::pmt_t& value, Annex& annex)
{
    annex.clear();
    if (!pmt::is_pair(value) || !pmt::is_dict(value)) {
        return;
    }
    const auto entry = [&](const char* key) {
        return pmt::dict_ref(value, pmt::intern(key), pmt::PMT_NIL);
    };
    const pmt::pmt_t rows = entry("rows");
    if (!pmt::is_c32vector(rows) || pmt::length(rows) % annex.antennas() != 0) {
        return;
    }
    std::size_t size = 0;
    const cf32* values = pmt::c32vector_elements(rows, size);
    annex.append({values, size}, 1);
    const auto count = [&](const char* key, std::size_t most) {
        const long given = pmt::is_integer(entry(key)) ? pmt::to_long(entry(key)) : 0;
        return std::min<std::size_t>(std::max(given, 0L), most);
    };
    annex.in_pilots = count("in_pilots", annex.count());
    annex.echoes = count("echoes", annex.count() - annex.in_pilots);
}

} // namespace gr::rrmimo
