// Helpers for the blocks' ports and buffers.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#include <climits>

namespace gr::rrmimo
{

inline gr::io_signature::sptr ports(const std::vector<int>& item_sizes)
{
    const int count = static_cast<int>(item_sizes.size());
    return count == 0 ? gr::io_signature::make(0, 0, 0)
                      : gr::io_signature::makev(count, count, item_sizes);
}

inline std::vector<int> complex_streams(int count)
{
    return std::vector<int>(count, sizeof(gr_complex));
}

/// Asks for buffers of at least `items`. Port by port, as the call for all prints a log line.
inline void reserve_outputs(gr::block& block, long items)
{
    for (int port = 0; port < block.output_signature()->max_streams(); ++port) {
        block.set_min_output_buffer(port, items);
    }
}

/// Whether the flowgraph wants the calling block's thread to end.
inline bool stopping()
{
    return boost::this_thread::interruption_requested();
}

/// Whether no more than `count` items will ever arrive on `port`.
inline bool ends_after(gr::block& block, int port, int count)
{
    const auto reader = block.detail()->input(port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() <= count;
}

/// Whether the block that feeds `port` has finished. GNU Radio does not announce the end of an
/// input, so a block then forecasts zero items, in order to be called once more.
inline bool upstream_done(gr::block& block, int port)
{
    return ends_after(block, port, INT_MAX);
}

/// The scheduler gives a block the same number of items on all outputs, so an output of one
/// large item per frame would throttle the streams beside it. It is sent as this many pieces, at
/// most `limit`, each a multiple of a 64-byte cache line, and the enclosing hier block joins them.
inline int piece_count(std::size_t item_size, int limit)
{
    int count = std::min<std::size_t>(limit, item_size / 64);
    while (item_size / 64 % count != 0) {
        --count;
    }
    return count;
}

/// The item sizes of `streams` complex streams and, if `with_items`, of one more port that carries
/// items of `item_size` bytes in at most `limit` pieces.
inline std::vector<int> item_sizes(int streams, bool with_items, std::size_t item_size, int limit)
{
    auto sizes = complex_streams(streams);
    if (with_items) {
        sizes.push_back(static_cast<int>(item_size / piece_count(item_size, limit)));
    }
    return sizes;
}

} // namespace gr::rrmimo
