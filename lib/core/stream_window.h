// Contiguous views of antenna streams that arrive in chunks of any size.
#pragma once

#include "core/row_matrix.h"

#include <cstdint>
#include <optional>

namespace gr::rrmimo
{

/// A view that lies within the current chunk costs no copy. Positions count samples from the
/// stream's start, those lost in gaps included; a view must not start before an earlier one.
/// Before the start and in gaps, the streams read as zeros.
class StreamWindow
{
public:
    StreamWindow(std::size_t antennas, std::size_t longest_view);

    /// Presents the samples that follow those consumed. `last`: an end or a gap follows them.
    void offer(Rows chunk, std::size_t count, bool last);

    /// Samples [from, from + length), if they have arrived. After a last chunk, `least` of them
    /// suffice and zeros follow.
    std::optional<Rows> view(std::int64_t from, std::size_t length, std::size_t least);

    bool view_is_copy() const { return view_[0] == stash_[0].data(); }

    /// How many samples of the chunk the caller can consume, when no later view starts before
    /// `keep_from`. With `take_all`, those that are still needed are copied, so it is all of them.
    std::size_t release(std::int64_t keep_from, bool take_all);

    /// Declares that `lost` samples are missing after those consumed.
    void skip(std::int64_t lost);

    /// The position of the first sample not yet consumed.
    std::int64_t position() const { return position_; }

private:
    /// Makes the stash hold [from, to), or more of what follows `from`.
    void stash(std::int64_t from, std::int64_t to);

    RowMatrix stash_;
    std::int64_t stash_from_ = 0, stash_to_ = 0;
    std::vector<const cf32*> view_;
    Rows chunk_;
    std::int64_t position_ = 0, count_ = 0;
    bool last_ = false;
};

} // namespace gr::rrmimo
