// Putting packets back together. The result is a Packet with the first one's header.
#pragma once

#include "packets/packet.h"

namespace gr::rrmimo
{

/// Joins each run of packets whose bytes follow one another, so that it is written in one piece.
std::vector<Packet> join_runs(std::vector<Packet> packets);

/// Joins the packets of each PDU.
class PduJoiner
{
public:
    /// The PDU that `packet` completes, if none of its packets is missing and it has at most
    /// max_pdu_bytes.
    std::optional<Packet> add(Packet packet);

private:
    std::optional<Packet> begun_;
};

} // namespace gr::rrmimo
