#pragma once

#include <gnuradio/sync_block.h>

#include <mutex>
#include <string>
#include <vector>

namespace gr::rrmimo
{

/// A sink that keeps the newest records of its streams for a display. What the display does not
/// take in time is overwritten, so the streams never wait for it, nor for Python.
///
/// Inputs: `streams` of the same item size. A record is `record_items` items of each.
class record_probe : public gr::sync_block
{
public:
    record_probe(int streams, int item_size, int record_items, int records);

    /// The whole records since the last call, at most the newest `records`, as
    /// (streams, records, record bytes). Safe from any thread.
    std::string take();
    /// The value of the last tag annex_key() on input 0, if it is on one of the newest `records`
    /// items, and else nil. Safe from any thread.
    pmt::pmt_t annex();

    int work(int noutput_items, gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override;

private:
    std::size_t item_bytes_, record_bytes_, records_;
    std::mutex mutex_;               ///< for what follows
    std::vector<std::string> rings_; ///< with room for the record that is arriving
    std::uint64_t written_bytes_ = 0, taken_records_ = 0;
    pmt::pmt_t annex_ = pmt::PMT_NIL;
    std::uint64_t items_since_annex_ = 0;
    std::vector<gr::tag_t> tags_;
};

} // namespace gr::rrmimo
