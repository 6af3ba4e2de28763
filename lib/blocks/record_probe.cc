#include "blocks/record_probe.h"
#include "blocks/annex_tag.h"
#include "blocks/streams.h"
#include "core/types.h"

#include <algorithm>

namespace gr::rrmimo
{

record_probe::record_probe(int streams, int item_size, int record_items, int records)
    : gr::sync_block("record_probe", ports(std::vector<int>(streams, item_size)), ports({})),
      item_bytes_(item_size), record_bytes_(item_bytes_ * record_items), records_(records)
{
    require(streams > 0 && record_items > 0 && records > 0,
            "streams, record_items and records must be at least 1");
    rings_.assign(streams, std::string((records_ + 1) * record_bytes_, '\0'));
}

std::string record_probe::take()
{
    std::string taken;
    const std::lock_guard lock(mutex_);
    const std::uint64_t end = written_bytes_ / record_bytes_;
    const std::uint64_t count = std::min<std::uint64_t>(end - taken_records_, records_);
    taken.reserve(rings_.size() * count * record_bytes_);
    for (const std::string& ring : rings_) {
        for (std::uint64_t record = end - count; record < end; ++record) {
            taken.append(ring, record % (records_ + 1) * record_bytes_, record_bytes_);
        }
    }
    taken_records_ = end;
    return taken;
}

pmt::pmt_t record_probe::annex()
{
    const std::lock_guard lock(mutex_);
    return items_since_annex_ <= records_ ? annex_ : pmt::PMT_NIL;
}

int record_probe::work(int noutput_items, gr_vector_const_void_star& inputs,
                       gr_vector_void_star& /*outputs*/)
{
    const std::size_t bytes = noutput_items * item_bytes_;
    const std::lock_guard lock(mutex_);
    const std::size_t size = rings_[0].size();
    for (std::size_t done = bytes - std::min(bytes, size); done < bytes;) {
        const std::size_t at = (written_bytes_ + done) % size;
        const std::size_t count = std::min(bytes - done, size - at);
        for (std::size_t port = 0; port < rings_.size(); ++port) {
            std::copy_n(static_cast<const char*>(inputs[port]) + done, count, &rings_[port][at]);
        }
        done += count;
    }
    written_bytes_ += bytes;
    items_since_annex_ += noutput_items;
    get_tags_in_window(tags_, 0, 0, noutput_items, annex_key());
    if (!tags_.empty()) {
        annex_ = tags_.back().value;
        items_since_annex_ = nitems_read(0) + noutput_items - tags_.back().offset;
    }
    return noutput_items;
}

} // namespace gr::rrmimo
