#include "core/stream_window.h"

#include <algorithm>

namespace gr::rrmimo
{

StreamWindow::StreamWindow(std::size_t antennas, std::size_t longest_view)
    : stash_(antennas, longest_view), view_(antennas)
{
}

void StreamWindow::offer(Rows chunk, std::size_t count, bool last)
{
    require(chunk.size() == view_.size(), "the chunk needs one row per antenna");
    chunk_ = chunk;
    count_ = static_cast<std::int64_t>(count);
    last_ = last;
}

void StreamWindow::stash(std::int64_t from, std::int64_t to)
{
    const std::int64_t kept = from >= stash_from_ ? std::max<std::int64_t>(stash_to_ - from, 0) : 0;
    const std::int64_t fresh = std::max(from + kept, position_);
    for (std::size_t m = 0; m < view_.size(); ++m) {
        cf32* row = stash_[m].data();
        if (kept > 0 && from > stash_from_) {
            std::copy_n(row + (from - stash_from_), kept, row);
        }
        std::fill(row + kept, row + (fresh - from), cf32{});
        if (to > fresh) {
            std::copy_n(chunk_[m] + (fresh - position_), to - fresh, row + (fresh - from));
        }
    }
    stash_from_ = from;
    stash_to_ = std::max(fresh, to);
}

std::optional<Rows> StreamWindow::view(std::int64_t from, std::size_t length, std::size_t least)
{
    const std::int64_t arrived = position_ + count_ - from;
    const auto wanted = static_cast<std::int64_t>(length);
    if (arrived < (last_ ? static_cast<std::int64_t>(least) : wanted)) {
        return std::nullopt;
    }
    const bool direct = from >= position_ && arrived >= wanted;
    if (!direct) {
        stash(from, from + std::min(arrived, wanted));
    }
    for (std::size_t m = 0; m < view_.size(); ++m) {
        view_[m] = direct ? chunk_[m] + (from - position_) : stash_[m].data();
        if (arrived < wanted) {
            std::fill_n(&stash_[m][arrived], wanted - arrived, cf32{});
        }
    }
    return view_;
}

std::size_t StreamWindow::release(std::int64_t keep_from, bool take_all)
{
    std::int64_t consumed = std::clamp<std::int64_t>(keep_from - position_, 0, count_);
    if (take_all && consumed < count_) {
        stash(keep_from, position_ + count_);
        consumed = count_;
    }
    position_ += consumed;
    count_ = 0;
    last_ = false;
    return consumed;
}

void StreamWindow::skip(std::int64_t lost)
{
    position_ += lost;
    stash_from_ = stash_to_ = position_;
}

} // namespace gr::rrmimo
