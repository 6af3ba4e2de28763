#include "packets/coverage.h"

namespace gr::rrmimo
{

void Coverage::add(std::uint64_t first, std::uint64_t end, bool ends_stream)
{
    if (first > end_) {
        holes_[first] = end_;
    }
    for (auto hole = holes_.upper_bound(first);
         first < end && hole != holes_.end() && hole->second < end;) {
        if (hole->second < first) {
            holes_[first] = hole->second;
        }
        if (hole->first > end) {
            hole->second = end;
            break;
        }
        hole = holes_.erase(hole);
    }
    if (end >= end_) {
        ended_ = ends_stream || (ended_ && end == end_);
        end_ = end;
    }
    if (holes_.size() > max_holes) {
        std::next(holes_.begin())->second = holes_.begin()->second;
        holes_.erase(holes_.begin());
    }
}

std::vector<Coverage::Range> Coverage::lost() const
{
    std::vector<Range> ranges;
    ranges.reserve(holes_.size() + 1);
    for (const auto& [end, first] : holes_) {
        ranges.emplace_back(first, end);
    }
    if (!ended_) {
        ranges.emplace_back(end_, std::nullopt);
    }
    return ranges;
}

} // namespace gr::rrmimo
