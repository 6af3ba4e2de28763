// What the blocks that decode packets share: a tagged stream of symbols in, packets out.
#pragma once

#include "packets/frame_decoder.h"

#include <gnuradio/block.h>

namespace gr::rrmimo
{

/// Decodes the whole frames among `symbols`, which wait on the block's first input, and appends
/// their packets to `packets`. Returns how many symbols to consume.
///
/// A frame begins at the first symbol, and at each `lock`, `no_symbols` or `sinr` tag. A `sinr`
/// tag holds an f32vector, for that frame alone.
std::size_t read_packets(const gr::block& block, std::span<const cf32> symbols,
                         FrameDecoder& decoder, std::vector<Packet>& packets);

} // namespace gr::rrmimo
