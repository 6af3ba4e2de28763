#include "packets/joining.h"

#include <utility>

namespace gr::rrmimo
{
namespace
{

bool follows(const Packet& head, const Packet& next)
{
    return next.stream == head.stream && next.offset == head.end() && !head.ends_stream;
}

void extend(Packet& head, const Packet& next)
{
    head.data.insert(head.data.end(), next.data.begin(), next.data.end());
    head.ends_pdu = next.ends_pdu;
    head.ends_stream = next.ends_stream;
}

} // namespace

std::vector<Packet> join_runs(std::vector<Packet> packets)
{
    std::vector<Packet> runs;
    for (Packet& packet : packets) {
        if (!runs.empty() && follows(runs.back(), packet)) {
            extend(runs.back(), packet);
        } else {
            runs.push_back(std::move(packet));
        }
    }
    return runs;
}

std::optional<Packet> PduJoiner::add(Packet packet)
{
    if (packet.begins_pdu) {
        begun_ = std::move(packet);
    } else if (begun_ && follows(*begun_, packet) &&
               begun_->data.size() + packet.data.size() <= max_pdu_bytes) {
        extend(*begun_, packet);
    } else {
        begun_.reset();
    }
    return begun_ && begun_->ends_pdu ? std::exchange(begun_, std::nullopt) : std::nullopt;
}

} // namespace gr::rrmimo
