#include "blocks/gap_watch.h"

#include <gnuradio/block_detail.h>

namespace gr::rrmimo
{
namespace
{

bool is_time(const pmt::pmt_t& value)
{
    return pmt::is_tuple(value) && pmt::length(value) == 2 &&
           (pmt::is_uint64(pmt::tuple_ref(value, 0)) ||
            (pmt::is_integer(pmt::tuple_ref(value, 0)) &&
             pmt::to_long(pmt::tuple_ref(value, 0)) >= 0)) &&
           pmt::is_real(pmt::tuple_ref(value, 1));
}

} // namespace

std::optional<GapWatch::Gap> GapWatch::next(gr::block& block, std::uint64_t end)
{
    static const pmt::pmt_t time_key = pmt::intern("rx_time");
    static const pmt::pmt_t rate_key = pmt::intern("rx_rate");
    static const pmt::pmt_t restart_key = pmt::intern("restart");
    if (end <= read_) {
        return std::nullopt;
    }
    block.detail()->get_tags_in_range(tags_, 0, read_, end, block.unique_id());
    read_ = end;
    // On the same sample, rx_rate is applied before rx_time.
    std::sort(tags_.begin(), tags_.end(), [](const gr::tag_t& a, const gr::tag_t& b) {
        return std::pair(a.offset, a.key != rate_key) < std::pair(b.offset, b.key != rate_key);
    });
    for (const auto& tag : tags_) {
        if (tag.key == rate_key && (pmt::is_real(tag.value) || pmt::is_integer(tag.value))) {
            meter_.set_rate(pmt::to_double(tag.value));
        } else if (tag.key == time_key && is_time(tag.value)) {
            const std::int64_t lost = meter_.lost_before(
                earlier_runs_ + tag.offset, pmt::to_uint64(pmt::tuple_ref(tag.value, 0)),
                pmt::to_double(pmt::tuple_ref(tag.value, 1)));
            if (lost > 0) {
                read_ = tag.offset + 1;
                return Gap{tag.offset, lost, std::ranges::any_of(tags_, [&](const auto& other) {
                               return other.offset == tag.offset && other.key == restart_key;
                           })};
            }
        }
    }
    return std::nullopt;
}

void GapWatch::start_again(std::uint64_t samples)
{
    earlier_runs_ += samples;
    read_ = 0;
}

} // namespace gr::rrmimo
