// Carries a flat frame item's Annex from block to block, as a tag on the frames that have one.
#pragma once

#include "grid/frame_item.h"

#include <gnuradio/block.h>

namespace gr::rrmimo
{

/// `interference`. Its value is a dict: `rows` is a complex vector [row][antenna], and `in_pilots`
/// and `echoes` are the counts of Annex.
const pmt::pmt_t& annex_key();

/// Tags the item at `offset` of an output, if `item` has an annex with any rows.
void tag_annex(gr::block& block, int port, std::uint64_t offset, const FrameItem& item);

/// Fills `annex` from a tag's value. Anything else, such as nil, empties it.
void read_annex(const pmt::pmt_t& value, Annex& annex);

} // namespace gr::rrmimo
